# Configuration of urspd; see urspd.yaml(5). Every key is optional. A value that is
# commented out is the default, unless it is called an example.

# rg: a 5G residential gateway. ue: a host. w-agf: a wireline access gateway.
#role: rg

# Traffic forwarded from these links is steered; shell patterns work too. Example:
#lan: [br-lan, "vlan*"]

# Sockets in and below this cgroup are steered; by default the cgroup2 root. Example:
#cgroup: /sys/fs/cgroup/system.slice

# The pre-configured URSP, in any form that urspctl reads. Policy from the network
# takes its place. By default this file, if it exists:
#policy: /etc/urspd/policy.yaml

# Where sessions come from: modemmanager, qmi, dbus (with the provider's name) or static.
#modem: {type: modemmanager}
# For several slices at once on a QMI modem, use {type: qmi}. `urspctl modem probe` tells what suits yours.
# For slices with ModemManager, add a port that it leaves alone and the contexts that urspd may write,
# as in {type: modemmanager, at-port: /dev/ttyUSB3, context-ids: 4-8}.
# With "allow-roaming: false" in it, no session is asked for while the modem roams.

# Where the system has no default route, what is not steered takes the default rule's session; or "off".
#default-route: auto

# Busy flows skip routing and the firewall for a second at a time, unless a rule has to see every packet;
# or "on", or "off".
#fast-path: auto

# For networks with only IPv6: their NAT64 prefix. With "clat: LINK" in it, IPv4 goes through your CLAT.
#nat64: {prefix: "64:ff9b::/96"}

# Data networks that want a user name and password, route a LAN prefix to their session,
# or are to be pinged when they fall silent. Example:
#dnns:
#  corp: {user: router7, password-file: /etc/urspd/corp.secret, auth: chap}
#  plant: {routed: [192.168.1.0/24], probe: [10.46.0.1]}

# Who counts as which application. Example:
#apps:
#  - {cgroup: system.slice/voip.service, app-id: voip, capability: [ims]}
#  - {uid: 1001, os-id: android, app-id: ENTERPRISE}
#  - {uid: 1000, dnn: business, on-request: true}
#  - {subnet: 192.168.20.0/24, dnn: business}
#  - {mac: "02:00:00:00:00:01", routes: [{dnn: cameras}]}

# With "accepted", role ue offloads only on a WLAN that the ANDSP accepts.
#offload-wlan: any

# The links for routes with "offload: non-3gpp" and "offload: prose-relay". Example:
#offload: wlan0
#prose-relay: pc5

# Further destinations to leave to the system's own routing. Example:
#never-steer: [100.64.0.0/10]

# existing-first prefers a later route whose session is up to an earlier one that needs a new session.
#route-choice: precedence

# Traffic that matches a rule which nothing can serve is refused; "default" sends it by the default rule.
#on-failure: reject

# Sessions that urspd asked for are released after this long without traffic, or "never".
#idle-release: 5m
#establish-timeout: 30s
# The wait after a rejection that names none. It doubles each time.
#backoff: {min: 2s, max: 5m}
# How long, and how much, traffic may wait for a session.
#hold: {time: 10s, bytes: 1MiB}

# Steering by domain name needs no settings.
#dns:
#  grace: 10m               # an address counts for a name this long after its TTL
#  hold-time: 100ms         # the longest that an answer waits for urspd
#  max-addresses: 100000
#  resolve: true            # urspd looks up the rules' exact names itself
#  listen: []               # the forwarder for private names, for example 127.0.0.1:5353
#  servers: []              # in place of resolv.conf's and the default session's
#  shared-resolvers: []     # users and LAN addresses of resolvers that look names up for others

# Change these only if another program uses the same mark bits, tables or priorities.
#mark-mask: 0xff000000
#first-table: 24526
#first-rule-priority: 900

#state-dir: /var/lib/urspd
#run-dir: /run/urspd
#pin-dir: /sys/fs/bpf/urspd
#log-level: info
