urspctl(1)

# NAME

urspctl - inspect and control urspd, and work with URSP files

# SYNOPSIS

*urspctl* [_COMMAND_] [_ARGUMENT_...] [*--json*]

# DESCRIPTION

With no command, *urspctl* shows the status. *urspctl* _COMMAND_ *--help* lists
all options of a command. Every command that prints takes *--json*.

A policy _FILE_ may be YAML or JSON as in *urspd-policy*(5), octets in binary,
hex or base64, a modem log or a capture. The form is detected, unless *--format*
names it. *-* is standard input.

Anyone may use the offline commands, *status*, *rules*, *sessions* and
*metrics*. The others need root or the group *urspd*, except as noted for *run*.

# OFFLINE COMMANDS

*decode* _FILE_ [*--annotate*]
	Print the policy as YAML, or each octet range beside its meaning.

*encode* _FILE_ [*--as* rules|command|nas] [*--plmn* _MCC-MNC_] [*--upsc* _N_] [*--pti* _N_]
	Print the policy as hex.

*check* _FILE_
	Find errors, shadowed rules and rules that cannot match.

# DUMPS

*status*
	The daemon, the modem, the policy, and any problems.

*rules*
	The rules in force, their counters, and how each route stands.

*sessions*
	The PDU sessions.

*flows*
	The steered flows, and the link that each is tied to.

*names* [_FILTER_] [*--steered*]
	The addresses that have been learned for domain names: all, those of one
	domain, address or client, or those of names that a rule has.

*maps*
	The BPF maps, as read back from the kernel.

*metrics*
	The counters as Prometheus text.

*monitor*
	Changes of policy, sessions and network, as they happen.

*andsp*
	The access network discovery and selection policy in force.

*wlans* [_FILE_] [*--set*]
	The active WLAN selection rule, and WLANs ranked by it.

*nodes*
	The N3IWFs and ePDGs to try, in order.

# CHANGES

*load* _FILE_
	Replace the pre-configured policy.

*deliver* _FILE_ [*--plmn* _MCC-MNC_] [*--upsc* _N_] [*--pti* _N_]
	Hand over a MANAGE UE POLICY COMMAND, and print COMPLETE or COMMAND REJECT
	as hex.

*state-indication*
	Print the UE STATE INDICATION for the stored policy as hex.

*run* [*--app-id* _ID_] [*--os-id* _UUID_] [*--dnn* _DNN_] [*--capability* _C_] *--* _COMMAND_...
	Run a command as that application. Without *--os-id*, the app id counts
	under any operating system. Root may claim any identity; others only what
	an *apps* entry of *urspd.yaml*(5) grants them.

# DIAGNOSIS

*explain* _ADDRESS_|_NAME_ [*--port* _N_] [*--protocol* _P_] [*--from* _ADDRESS_] [*--app-id* _ID_] ...
	Show which rule, route and link such traffic would take, and why not the
	earlier ones. It starts no session. With *--policy* _FILE_ it needs no
	daemon.

*doctor* [*--config* _FILE_]
	Check the configuration, the kernel, forwarding, *rp_filter*, other
	programs' use of the mark bits and the modem, and say how to mend each. It
	changes nothing and needs no daemon. It fails on a fault, not on a warning.
	Only root can check the firewall and the kernel, which is given the real
	BPF programs to load and the nftables ruleset to check.

*modem* probe
	What each modem and the kernel can do for slices and policy, and the
	configuration to use. It changes nothing, needs no daemon, and leaves alone
	the ports that other programs hold. The IMSI and IMEI are masked, so the
	output can go into a bug report. Only root can ask the ports. It fails if
	there is no modem.

# EXIT STATUS

0 done, 1 failed, 2 wrong usage. *run* passes on that of its command.

# ENVIRONMENT

*DBUS_SYSTEM_BUS_ADDRESS*
	The bus on which *urspd* is sought.

*NO_COLOR*
	If set, a terminal gets no colour either.

# SEE ALSO

*urspd*(8), _/usr/share/doc/urspd/manual/urspctl.md_
