#pragma once

#include "dbus/publication.hpp"
#include "org.urspd.Provider1.adaptor.hpp"
#include "qmi/manager.hpp"

namespace urspd::qmi {

/// org.urspd.Provider1, for the manager's modem.
class Provider {
public:
    using Adaptor = org::urspd::Provider1_adaptor;

    Provider(Loop& loop, SystemBus& bus, Settings settings);

private:
    Manager::Events managerEvents(SystemBus& bus);

    Publication<Adaptor> publication_;
    Manager manager_;
};

}  // namespace urspd::qmi
