// One object, so that all hooks share the maps and the classifier.
//
// It must load on a kernel without BTF of its own, which rules out CO-RE, kfuncs, and global functions that
// take the context: only that BTF tells the verifier that such an argument is one.

#include "inspect.h"
#include "lan.h"
#include "local_packets.h"
#include "sockets.h"
#include "uplink.h"
