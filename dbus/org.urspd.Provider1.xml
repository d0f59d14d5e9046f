<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node name="/org/urspd/Provider1">
  <!--
    What a modem manager exports to supply urspd with PDU sessions. docs/provider.md explains each key.
    An absent key means "not requested" or "not known"; unknown keys are ignored.

    request:   dnn s, snssai s, type s, ssc-mode u, access s, multi-access b, pair-id u, rsn u
    session:   id u, interface s, request a{sv}, type s, cause u, ipv4 s, ipv6 s, gateway4 s, gateway6 s,
               delegated-prefix s, routed-prefixes as, dns as, mtu u, slice-confirmed b
    rejection: cause u, backoff u, allowed-ssc-modes au, reason s
    state:     registered b, system s, supi s, home-plmn s, plmn s, equivalent-plmns as, allowed-nssai as,
               tac u, cell t, eutra-cell b, gnb u, ladns aa{sv}, session-types as, ssc-modes au, atsss b
    LADN:      dnn s, plmn s, tacs au

    The annotations are for sdbus-c++-xml2cpp, and change nothing on the bus. The timeout of Establish is longer than
    the daemon's own deadline, so that a late session is still heard of.
  -->
  <interface name="org.urspd.Provider1">
    <!-- Returns when the network has answered: with a session, or else with a rejection. -->
    <method name="Establish">
      <annotation name="org.freedesktop.DBus.Method.Async" value="clientserver"/>
      <annotation name="org.freedesktop.DBus.Method.Timeout" value="5min"/>
      <arg name="request" type="a{sv}" direction="in"/>
      <arg name="accepted" type="b" direction="out"/>
      <arg name="result" type="a{sv}" direction="out"/>
    </method>
    <method name="Release">
      <annotation name="org.freedesktop.DBus.Method.Async" value="clientserver"/>
      <annotation name="org.freedesktop.DBus.Method.Timeout" value="3min"/>
      <arg name="id" type="u" direction="in"/>
    </method>
    <!-- Every session that is up, whoever asked for it. -->
    <method name="ListSessions">
      <annotation name="org.freedesktop.DBus.Method.Async" value="client"/>
      <arg name="sessions" type="aa{sv}" direction="out"/>
    </method>
    <method name="GetNetworkState">
      <annotation name="org.freedesktop.DBus.Method.Async" value="client"/>
      <arg name="state" type="a{sv}" direction="out"/>
    </method>
    <!-- Optional. Traffic of a rule that asks for a report has been put on a session (TS 23.503 6.6.2.4). -->
    <method name="ReportEnforcement">
      <annotation name="org.freedesktop.DBus.Method.Async" value="client"/>
      <arg name="id" type="u" direction="in"/>
      <arg name="rule" type="u" direction="in"/>
      <arg name="capabilities" type="au" direction="in"/>
    </method>
    <!-- A session is new or altered. -->
    <signal name="SessionChanged">
      <arg name="session" type="a{sv}"/>
    </signal>
    <signal name="SessionReleased">
      <arg name="id" type="u"/>
    </signal>
    <!-- Carries the whole state. -->
    <signal name="NetworkStateChanged">
      <arg name="state" type="a{sv}"/>
    </signal>
  </interface>
</node>
