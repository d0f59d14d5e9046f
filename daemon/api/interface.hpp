#pragma once

#include <nlohmann/json.hpp>

#include "dbus/publication.hpp"
#include "org.urspd.Steering1.adaptor.hpp"

namespace urspd {

using Json = nlohmann::ordered_json;

/// Generated from dbus/org.urspd.Steering1.xml.
using SteeringAdaptor = org::urspd::Steering1_adaptor;
using SteeringPublication = Publication<SteeringAdaptor>;

}  // namespace urspd
