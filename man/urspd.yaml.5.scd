urspd.yaml(5)

# NAME

urspd.yaml - configuration of urspd

# SYNOPSIS

_/etc/urspd/urspd.yaml_

# DESCRIPTION

A YAML map in which every key is optional. An unknown or repeated key is an
error. Durations are written like *500ms*, *30s* or *5m*. The file that is
installed shows the default of each key; *urspd --check* tries a changed one.

# KEYS

*role*
	*rg*, *ue* or *w-agf*.

*lan*, *cgroup*
	The links whose forwarded traffic, and the cgroup whose sockets, are steered.
	*lan* takes names and shell patterns.

*never-steer*
	Further destination prefixes to leave to the system's own routing.

*policy*
	The file of the pre-configured URSP: see *urspd-policy*(5).

*modem*
	Where sessions come from. Its *type* is *modemmanager*, *qmi* (see
	*urspd-qmi*(8)), *dbus* (with the provider's *name*) or *static* (with a list
	of *sessions*).
	With *allow-roaming: false*, no session is asked for while the modem roams.

*dnns*
	A map from a DNN to its *user*, *password-file* and *auth* (*pap* or *chap*).
	The file has the password on one line, and is read again at each reload.
	*routed* lists LAN prefixes that the network routes to the session, where they
	are not translated. *probe* lists addresses to ping when the session falls
	silent; without an answer it is replaced.

*default-route*
	*auto*: where the system has no default route, traffic that is not steered
	takes the default rule's session. Or *off*.

*fast-path*
	*auto*: busy forwarded flows skip routing, connection tracking and the
	firewall for up to a second at a time, unless a firewall rule has to see
	every packet. *on* does so even then. Or *off*.

*nat64*
	The network's NAT64 *prefix*, and the link of the *clat* through which IPv6
	sessions carry IPv4.

*apps*
	A list of entries. Each names traffic by one of *cgroup*, *uid*, *mac*,
	*subnet* and *interface*, and gives it any of *app-id*, *os-id*, *dnn*,
	*capability*, *pin-id*, *connectivity-group* and local *routes*. With
	*on-request: true* it only lets that cgroup or uid claim the identity.

*dns*
	How domain names are learned, and the optional forwarder. Its
	*shared-resolvers* are the users and LAN addresses of resolvers, such as a
	Pi-hole, that look names up for other clients.

*offload*, *prose-relay*
	The links for routes that leave outside any PDU session.

*offload-wlan*
	*accepted* limits offload to a WLAN that the ANDSP accepts.

*route-choice*
	*precedence*, or *existing-first* to prefer a route whose session is up.

*on-failure*
	For traffic whose rules nothing can serve: *reject*, or *default*.

*idle-release*, *establish-timeout*, *backoff*, *hold*
	When sessions are released, given up on and asked for again, and how long
	traffic waits for one.

*mark-mask*, *first-table*, *first-rule-priority*
	The packet mark bits, routing tables and rule priorities that are urspd's.

*state-dir*, *run-dir*, *pin-dir*
	Where policy is stored, where the list of urspd's own sessions is kept
	until the next boot, and where BPF objects are pinned.

*log-level*
	*error*, *warning*, *info* or *debug*.

# EXAMPLE

```
lan: [br-lan]
policy: /etc/urspd/policy.yaml
apps:
  - {cgroup: system.slice/voip.service, capability: [ims]}
  - {subnet: 192.168.20.0/24, dnn: business}
```

# SEE ALSO

*urspd*(8); _configuration.md_, _applications.md_, _modems.md_ and _names.md_ in
_/usr/share/doc/urspd/manual_
