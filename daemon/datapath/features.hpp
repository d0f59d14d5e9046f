#pragma once

#include <string>
#include <vector>

#include <ursp/error.hpp>

#include "datapath/load_failure.hpp"

namespace urspd {

/// Its message names the feature and the remedy.
class MissingFeatureError : public ursp::Error {
public:
    explicit MissingFeatureError(MissingFeature feature)
        : Error(feature.text() + "; " + feature.remedy), feature_(std::move(feature)) {}

    const MissingFeature& feature() const { return feature_; }

private:
    MissingFeature feature_;
};

/// What it takes even to try the programs: capabilities, and the system call.
std::vector<MissingFeature> missingBpfAccess();
/// Asks the kernel what else there is to know of a failure to load them.
LoadFailure examineLoadFailure(int error, std::string log);

}  // namespace urspd
