urspd(8)

# NAME

urspd - steer traffic onto 5G PDU sessions by UE Route Selection Policy

# SYNOPSIS

*urspd* [*--config* _FILE_] [*--check* | *--cleanup*]

# DESCRIPTION

*urspd* makes a router or host obey its operator's URSP (3GPP TS 24.526). It
compiles the rules into BPF maps, sends each flow out of the link of the right
PDU session, and asks a modem manager for that session when it is first needed.

It stays in the foreground, logs to standard error, and takes the name
*org.urspd* on the system bus once traffic is being steered. It needs Linux 6.1
or later. Steering is done by the kernel and goes on after the daemon exits; the
next daemon adopts it.

# OPTIONS

*-c*, *--config* _FILE_
	Read _FILE_ in place of _/etc/urspd/urspd.yaml_.

*--check*
	Check the configuration and its policy file, then exit.

*--cleanup*
	Remove the programs, routes, rules, NAT and cgroups that a daemon with this
	configuration has left, then exit. Stored policy stays. If the default
	configuration file cannot be read, every key counts as its default.

*--bpf-object* _FILE_
	Load these BPF programs in place of the built-in ones.

*-h*, *--help*, *--version*
	Print that, then exit.

# SIGNALS

*SIGHUP*
	Read the configuration and the policy file again. If either is wrong, the
	old ones stay.

*SIGTERM*, *SIGINT*
	Exit, leaving steering in place. *systemctl stop urspd* also cleans up.

# EXIT STATUS

0 done, 1 failed, 2 wrong usage.

# FILES

_/etc/urspd/urspd.yaml_
	The configuration.

_/var/lib/urspd_
	Delivered and loaded policy.

_/sys/fs/bpf/urspd_, _/run/urspd_
	What one run of the daemon hands to the next: *pin-dir* and *run-dir*.

_/usr/share/doc/urspd/manual_
	The manual. Begin with _getting-started.md_.

# SEE ALSO

*urspctl*(1), *urspd.yaml*(5), *urspd-policy*(5)
