add_library(ursp STATIC
    address.cpp
    andsp/check.cpp
    andsp/codec.cpp
    andsp/condition_codec.cpp
    andsp/conditions.cpp
    andsp/node_choice.cpp
    andsp/wlan_choice.cpp
    andsp/wlan_rule_codec.cpp
    andsp/yaml.cpp
    check.cpp
    component_codec.cpp
    components.cpp
    identifiers.cpp
    iso8601.cpp
    location_yaml.cpp
    matcher.cpp
    message_codec.cpp
    message_yaml.cpp
    names.cpp
    nas_codec.cpp
    octets.cpp
    pattern.cpp
    policy.cpp
    policy_yaml.cpp
    rule_codec.cpp
    rule_from_yaml.cpp
    rule_to_json.cpp
    text.cpp
    traffic_set.cpp
    validity.cpp
    value_text.cpp
    vps_codec.cpp
    wire_values.cpp
    words.cpp
    yaml_reader.cpp
    yaml_tree.cpp
    yaml_values.cpp
    yaml_writer.cpp
)
add_library(ursp::ursp ALIAS ursp)
set_target_properties(ursp PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features(ursp PUBLIC cxx_std_20)
target_include_directories(ursp
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${PROJECT_SOURCE_DIR}/daemon ${RE2_INCLUDE_DIRS})
target_link_libraries(ursp PUBLIC nlohmann_json::nlohmann_json PRIVATE fmt::fmt yaml-cpp ${RE2_LINK_LIBRARIES})
