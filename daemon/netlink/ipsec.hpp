#pragma once

namespace urspd {

/// Whether a policy has the kernel check that forwarded packets came out of a tunnel. Once they have, tc
/// cannot tell them from forged ones.
bool ipsecChecksForwarded();

}  // namespace urspd
