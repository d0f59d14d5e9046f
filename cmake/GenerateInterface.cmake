# A script: runs GENERATOR on the interface XML, and leaves its adaptor and its proxy in FOLDER.
#
# The generator's type for a{sv} is a map of sdbus::Variant, which makes a message for every value and has no limit:
# one call by any user could take gigabytes. The headers get BusDictionary in its place.
get_filename_component(name ${XML} NAME_WLE)
file(MAKE_DIRECTORY ${FOLDER})
execute_process(
    COMMAND ${GENERATOR} ${XML} --adaptor=${name}.adaptor.raw --proxy=${name}.proxy.raw
    WORKING_DIRECTORY ${FOLDER} OUTPUT_QUIET COMMAND_ERROR_IS_FATAL ANY)

foreach(side adaptor proxy)
    file(READ ${FOLDER}/${name}.${side}.raw code)
    set(generator_major 1)
    if(code MATCHES "void register(Adaptor|Proxy)")
        set(generator_major 2)
    endif()
    if(NOT generator_major EQUAL MAJOR)
        message(FATAL_ERROR "${GENERATOR} is of sdbus-c++ ${generator_major}, but the library is ${MAJOR}: set SDBUS_XML2CPP")
    endif()
    string(REPLACE "std::map<std::string, sdbus::Variant>" "::urspd::BusDictionary" code "${code}")
    string(REPLACE "<sdbus-c++/sdbus-c++.h>" "\"dbus/marshal.hpp\"" code "${code}")
    file(WRITE ${FOLDER}/${name}.${side}.hpp "${code}")
endforeach()
