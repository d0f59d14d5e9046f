#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "compiler/plans.hpp"
#include "compiler/tables.hpp"
#include "datapath/leases.hpp"
#include "datapath/object.hpp"

namespace urspd {

struct DatapathEvents {
    std::uint64_t refused = 0;
    /// Dropped on the way out, because a routing rule or a translation was missing.
    std::uint64_t wrongLink = 0;
    std::uint64_t foreignSource = 0;
    /// Local packets that were taken off a link and sent again by the right one.
    std::uint64_t diverted = 0;
    std::uint64_t notCopied = 0;
};

/// Fills and reads the maps of the loaded programs.
class Datapath {
public:
    Datapath(const BpfObject& object, Marks marks, const std::array<ursp::IpAddress, 2>& placeholders);

    /// Puts a policy in force in one step.
    void swap(const compiler::Tables& tables, const compiler::Plans& plans);
    /// Changes the plans of the policy in force.
    void update(const compiler::Plans& plans);
    void setLinks(const LinkTables& tables);
    void setCgroups(const std::map<std::uint64_t, AppIndex>& cgroups);
    /// They end whenever the policy, its plans or the links change.
    Leases& leases() { return leases_; }
    /// Waits for running programs now, which spares the next change that wait.
    void catchUp() { grace_.catchUp(); }

    /// The own paths of the links that have carried traffic since the last call.
    std::set<PathId> takeUsedPaths();
    /// What the link of this own path has sent and heard since the last call.
    kernel::signs takeSigns(PathId path, ursp::Family family);
    /// By precedence.
    kernel::rule_counters counters(std::uint8_t rule) const;
    void resetCounters(std::uint8_t rule);
    DatapathEvents events() const;

    // What the kernel has now.
    std::uint32_t bankInForce() const { return control().bank; }
    void readBank(const std::function<void(const kernel::bank&)>& read) const;
    compiler::Plans plans(std::size_t apps) const;
    LinkTables links() const;
    std::map<std::uint64_t, AppIndex> cgroups() const;

private:
    kernel::control& control() const { return *control_.values<kernel::control>(); }
    kernel::link_tables& linkTables() const { return *linkTables_.values<kernel::link_tables>(); }
    void putInForce(const kernel::link_table& table);
    /// A bank's first `size` bytes. Each mapped page costs time, and counts as resident memory.
    MappedArray mapBank(std::uint32_t index, std::size_t size) const;

    const BpfObject& object_;
    MappedArray control_;
    MappedArray linkTables_;
    MappedArray activity_;
    Leases leases_;
    GracePeriods grace_;
    GracePeriods::Stamp idleBankRetired_;
    std::array<GracePeriods::Stamp, kernel::LINK_TABLES> linkTableRetired_;
    HashMap<int, kernel::link> links_;
    HashMap<kernel::address, int> sources_;
    HashMap<kernel::routed_key, std::uint8_t> routed_;
    HashMap<std::uint64_t, AppIndex> cgroups_;
    compiler::Plans plans_;
};

}  // namespace urspd
