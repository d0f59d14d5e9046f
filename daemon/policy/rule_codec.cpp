#include "policy/rule_codec.hpp"

#include <fmt/format.h>

#include <ursp/check.hpp>
#include <ursp/codec.hpp>

#include "policy/component_codec.hpp"

namespace ursp {
namespace {

template <typename Variant>
void decodeComponents(Reader block, std::vector<Variant>& components, Rule& rule) {
    try {
        while (!block.empty()) {
            Variant component;
            decodeComponent(block, component);
            components.push_back(std::move(component));
        }
    } catch (const UnknownValue& unknown) {
        rule.ignored = rule.ignored.value_or(unknown.problem());
        if (!block.empty()) {
            block.rest("not read");
        }
    }
}

template <typename Variant>
void encodeComponents(Writer& writer, const std::vector<Variant>& components, std::string_view field) {
    writer.block16(field, [&] {
        for (const auto& component : components) {
            encodeComponent(writer, component);
        }
    });
}

}  // namespace

Rule decodeRule(Reader& body) {
    const ByteView octets = body.remaining();
    Rule rule{.precedence = body.u8("rule precedence")};
    decodeComponents(body.block16("traffic descriptor"), rule.match, rule);
    for (Reader routes = body.block16("route list"); !routes.empty();) {
        Reader descriptor = routes.block16("route");
        Route route{.precedence = descriptor.u8("route precedence")};
        decodeComponents(descriptor.block16("route contents"), route.components, rule);
        descriptor.finish("route");
        rule.routes.push_back(std::move(route));
    }
    if (!body.empty()) {
        const bool report = (body.u8("additional indications") & 1) != 0;
        body.explain([&] { return report ? "report enforcement" : "do not report enforcement"; });
        rule.reportEnforcement = report;
    }
    if (!body.empty()) {
        body.rest("unknown extension");
    }
    if (!givesBack(octets, [&] { return encodeRule(rule); })) {
        rule.raw.assign(octets.begin(), octets.end());
    }
    return rule;
}

Bytes encodeRule(const Rule& rule) {
    if (!rule.raw.empty()) {
        return rule.raw;
    }
    Writer writer;
    writer.u8(rule.precedence);
    encodeComponents(writer, rule.match, "traffic descriptor");
    writer.block16("route list", [&] {
        for (const Route& route : rule.routes) {
            writer.block16("route", [&] {
                writer.u8(route.precedence);
                encodeComponents(writer, route.components, "route");
            });
        }
    });
    if (rule.reportEnforcement) {
        writer.u8(*rule.reportEnforcement ? 1 : 0);
    }
    return writer.take();
}

std::vector<Rule> decodeRuleList(Reader& reader) {
    std::vector<Rule> rules;
    while (!reader.empty()) {
        Reader body = reader.block16("rule");
        rules.push_back(decodeRule(body));
    }
    putAside(rules);
    return rules;
}

std::vector<Rule> decodeRules(ByteView bytes, Trace trace) {
    return decodeWith(bytes, trace, decodeRuleList);
}

Bytes encodeRules(const std::vector<Rule>& rules) {
    Writer writer;
    for (const Rule& rule : rules) {
        try {
            writer.block16("rule", [&] { writer.append(encodeRule(rule)); });
        } catch (const Error& error) {
            throw Error(fmt::format("rule {}: {}", rule.precedence, error.what()));
        }
    }
    return writer.take();
}

}  // namespace ursp
