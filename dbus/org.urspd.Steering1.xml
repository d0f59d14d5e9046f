<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node name="/org/urspd/Steering1">
  <!--
    What urspd exports under the name org.urspd. docs/dbus.md has the keys, the errors and who may call what.
    An argument named "json" is one JSON object as text, to which later releases may add keys.
    The annotations are for sdbus-c++-xml2cpp, and change nothing on the bus.
  -->
  <interface name="org.urspd.Steering1">
    <!-- Takes a MANAGE UE POLICY COMMAND. Returns COMPLETE or COMMAND REJECT once it is stored and in force. -->
    <method name="DeliverPolicy">
      <annotation name="org.freedesktop.DBus.Method.Async" value="server"/>
      <arg name="command" type="ay" direction="in"/>
      <arg name="reply" type="ay" direction="out"/>
    </method>
    <!-- A UE STATE INDICATION for what is stored. -->
    <method name="GetStateIndication">
      <arg name="indication" type="ay" direction="out"/>
    </method>
    <!-- Replaces the pre-configured policy, given as YAML or JSON. Policy from the network keeps it out of force. -->
    <method name="LoadPolicy">
      <annotation name="org.freedesktop.DBus.Method.Async" value="server"/>
      <arg name="policy" type="s" direction="in"/>
      <arg name="in_force" type="b" direction="out"/>
    </method>

    <method name="GetStatus">
      <arg name="json" type="s" direction="out"/>
    </method>
    <method name="GetRules">
      <arg name="json" type="s" direction="out"/>
    </method>
    <method name="GetSessions">
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- The SUPI and the cell. -->
    <method name="GetSubscriber">
      <arg name="json" type="s" direction="out"/>
    </method>
    <method name="GetFlows">
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- A page of the learned names. Keys: filter s, and start u from the last reply's "next". -->
    <method name="GetNames">
      <arg name="query" type="a{sv}" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- The kernel's own tables. -->
    <method name="GetMaps">
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- In the Prometheus text format. -->
    <method name="GetMetrics">
      <arg name="text" type="s" direction="out"/>
    </method>
    <!-- Which way such traffic would go, and why. Starts no session. -->
    <method name="Explain">
      <arg name="traffic" type="a{sv}" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- The caller gets Event signals for as long as it stays on the bus. -->
    <method name="Subscribe"/>

    <!-- Sockets that the calling process and its children make from now on belong to this application. -->
    <method name="ClaimIdentity">
      <annotation name="org.freedesktop.DBus.Method.Async" value="server"/>
      <arg name="identity" type="a{sv}" direction="in"/>
    </method>
    <!-- Returns when the session is up, which it stays until the caller releases it or leaves the bus. -->
    <method name="RequestConnection">
      <annotation name="org.freedesktop.DBus.Method.Async" value="server"/>
      <arg name="request" type="a{sv}" direction="in"/>
      <arg name="handle" type="u" direction="out"/>
      <arg name="connection" type="a{sv}" direction="out"/>
    </method>
    <method name="ReleaseConnection">
      <arg name="handle" type="u" direction="in"/>
    </method>

    <!-- ANDSP, for role ue. Surroundings are YAML or JSON; docs/andsp.md has the keys. -->
    <method name="GetAndsp">
      <arg name="json" type="s" direction="out"/>
    </method>
    <method name="SetSurroundings">
      <arg name="surroundings" type="s" direction="in"/>
    </method>
    <method name="GetWlans">
      <arg name="json" type="s" direction="out"/>
    </method>
    <!-- What GetWlans would return in these surroundings. -->
    <method name="RankWlans">
      <arg name="surroundings" type="s" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>
    <method name="GetNodes">
      <arg name="json" type="s" direction="out"/>
    </method>
    <signal name="WlansChanged"/>
    <signal name="NodesChanged"/>

    <signal name="PolicyChanged"/>
    <!-- New or altered. -->
    <signal name="SessionChanged">
      <arg name="session" type="a{sv}"/>
    </signal>
    <signal name="SessionReleased">
      <arg name="id" type="u"/>
    </signal>
    <!-- Sent to the holder alone. -->
    <signal name="ConnectionChanged">
      <arg name="handle" type="u"/>
      <arg name="connection" type="a{sv}"/>
    </signal>
    <!-- Sent to the holder alone. The handle is no longer valid. -->
    <signal name="ConnectionLost">
      <arg name="handle" type="u"/>
      <arg name="reason" type="s"/>
    </signal>
    <!-- Sent to subscribers alone. -->
    <signal name="Event">
      <arg name="json" type="s"/>
    </signal>

    <property name="Version" type="s" access="read"/>
    <property name="Role" type="s" access="read"/>
    <property name="ModemAvailable" type="b" access="read"/>
    <!-- none, configured, loaded or signalled -->
    <property name="PolicySource" type="s" access="read"/>
    <property name="RuleCount" type="u" access="read"/>
    <property name="SessionCount" type="u" access="read"/>
  </interface>
</node>
