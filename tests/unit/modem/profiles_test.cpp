#include "modem/modemmanager/profiles.hpp"

#include <gmock/gmock.h>

namespace urspd::mm {
namespace {

using testing::HasSubstr;
using testing::Optional;
using enum ursp::SessionType;

SessionRequest corp(std::uint32_t sd) {
    return {.dnn = "corp", .snssai = ursp::Snssai{1, sd}, .type = Ipv4};
}

StoredProfiles corpAt(const std::vector<int>& indexes) {
    StoredProfiles profiles{{{1, "internet", Ipv4}}};
    for (const int index : indexes) {
        profiles.push_back({{index, "corp", Ipv4}});
    }
    return profiles;
}

TEST(ManagedProfiles, AListedOneMustBeThereWithItsApnAndType) {
    EXPECT_EQ(profileMismatch({5, {.dnn = "CORP"}}, corpAt({5})), std::nullopt);
    EXPECT_THAT(profileMismatch({6, corp(1)}, corpAt({5})), Optional(HasSubstr("no profile 6")));
    EXPECT_THAT(profileMismatch({1, corp(1)}, corpAt({5})), Optional(HasSubstr("internet")));
    EXPECT_EQ(profileMismatch({5, {}}, corpAt({5})), std::nullopt);
    EXPECT_THAT(profileMismatch({5, {.dnn = "corp", .type = Ipv6}}, corpAt({5})),
                Optional(HasSubstr("type")));
}

TEST(ManagedProfiles, AWrittenContextIsTheProfileThatChanged) {
    ProfileIndexes indexes;
    const Contexts contexts{{5, corp(1)}, {6, corp(2)}};
    const auto written = indexes.forContext(5, contexts, corpAt({5}), corpAt({5, 7})).value();
    EXPECT_EQ(written.profile.id, 7);
    EXPECT_FALSE(written.guessed);
    EXPECT_EQ(indexes.forContext(5, contexts, corpAt({5, 7}), corpAt({5, 7})).value().profile.id, 7);
    EXPECT_FALSE(indexes.forContext(5, contexts, corpAt({}), corpAt({})));
}

TEST(ManagedProfiles, LookAlikesAreTriedInTheOrderOfTheirContextsUntilOneIsConfirmed) {
    ProfileIndexes indexes;
    const auto next = [&] {
        return indexes.forContext(6, {{5, corp(1)}, {6, corp(2)}}, corpAt({4, 5}), corpAt({4, 5})).value();
    };
    for (const int expected : {5, 4, 5}) {
        const auto guess = next();
        EXPECT_EQ(guess.profile.id, expected);
        EXPECT_TRUE(guess.guessed);
        indexes.doubt(guess);
    }
    indexes.confirm(next());
    EXPECT_FALSE(next().guessed);
}

TEST(ManagedProfiles, AQmiBearerCarriesNothingUnlessItsContextBecameActiveWithItsDnn) {
    const auto verdict = [](const ContextState& state, bool guessed = false,
                            Protocol protocol = Protocol::Qmi) {
        return judgeContext(protocol, {{4, "corp"}, 5, guessed, guessed}, corp(1), state);
    };
    EXPECT_THAT(verdict({false}).refusal, Optional(HasSubstr("context 5 is not active")));
    EXPECT_THAT(verdict({true, {"ims"}}).refusal, Optional(HasSubstr("ims")));
    EXPECT_TRUE(verdict({}, true).wrongProfile);
    EXPECT_THAT(verdict({true, {"corp", corp(2).snssai}}).refusal, Optional(HasSubstr("granted slice")));
    for (const auto& unconfirmed :
         {verdict({}), verdict({true, {"corp"}}, true), verdict({false}, false, Protocol::At)}) {
        EXPECT_EQ(unconfirmed.refusal, std::nullopt);
        EXPECT_FALSE(unconfirmed.sliceConfirmed);
    }
    EXPECT_TRUE(verdict({true, {"corp", corp(1).snssai}}).sliceConfirmed);
}

}  // namespace
}  // namespace urspd::mm
