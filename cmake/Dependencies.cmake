# The libraries, and the versions of them that urspd builds with.

# Stops with one line unless `version` is at least `least` and, where a fourth argument is given, of no later major
# version than that.
function(urspd_check_version name version least)
    set(wanted "${least} or later")
    if(ARGN)
        set(wanted "${least} to ${ARGN}")
    endif()
    string(REGEX MATCH "^[0-9]+" major "${version}")
    # The leading space keeps CMake from folding the line.
    if(version STREQUAL "")
        message(FATAL_ERROR " urspd needs ${name} ${wanted}, and found none")
    elseif(version VERSION_LESS least OR (ARGN AND major GREATER ARGN))
        message(FATAL_ERROR " urspd needs ${name} ${wanted}, and found ${version}")
    endif()
endfunction()

# urspd_cmake_package(NAME LEAST [LAST_MAJOR])
macro(urspd_cmake_package name)
    find_package(${name} CONFIG QUIET)
    urspd_check_version(${name} "${${name}_VERSION}" ${ARGN})
endmacro()

# urspd_pkg_config(PREFIX MODULE LEAST [LAST_MAJOR]) gives the target PkgConfig::<PREFIX>.
macro(urspd_pkg_config prefix module)
    pkg_check_modules(${prefix} QUIET IMPORTED_TARGET GLOBAL ${module})
    urspd_check_version(${module} "${${prefix}_VERSION}" ${ARGN})
endmacro()

find_package(PkgConfig REQUIRED)
urspd_cmake_package(Boost 1.81)
urspd_cmake_package(CLI11 2.1)
urspd_cmake_package(fmt 9 12)
urspd_cmake_package(nlohmann_json 3.11)
urspd_cmake_package(yaml-cpp 0.7)
urspd_pkg_config(LIBBPF libbpf 1.1)
urspd_pkg_config(LIBNL libnl-3.0 3.7)
urspd_pkg_config(MODEM_MANAGER ModemManager 1.20)
urspd_pkg_config(NFTABLES libnftables 1.0.6)
urspd_pkg_config(SYSTEMD libsystemd 252)
urspd_pkg_config(SDBUS sdbus-c++ 1.2 2)
if(URSPD_QMI)
    urspd_pkg_config(LIBMBIM mbim-glib 1.28)
    urspd_pkg_config(LIBQMI qmi-glib 1.32)
endif()
# Its older releases all call themselves 0.0.0.
pkg_check_modules(RE2 REQUIRED re2)
