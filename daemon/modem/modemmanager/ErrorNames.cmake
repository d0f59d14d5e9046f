# ModemManager's header gives the D-Bus name of each error only in a comment, from which ModemManager's own
# build takes it too. This writes mm_error_names.h, where MM_CORE_ERROR_FAILED_NAME is the whole name.
find_file(MODEM_MANAGER_ERRORS ModemManager-errors.h HINTS ${MODEM_MANAGER_INCLUDE_DIRS} REQUIRED)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${MODEM_MANAGER_ERRORS})
set(enumerator "^ *(MM_(CORE|MOBILE_EQUIPMENT)_ERROR)(_[A-Z0-9_]+) .*nick=([A-Za-z0-9]+).*")
file(STRINGS ${MODEM_MANAGER_ERRORS} error_names REGEX ${enumerator})
list(TRANSFORM error_names REPLACE ${enumerator} "#define \\1\\3_NAME \\1_DBUS_PREFIX \".\\4\"")
list(JOIN error_names "\n" error_names)
file(CONFIGURE OUTPUT mm_error_names.h CONTENT "#pragma once\n#include <ModemManager.h>\n@error_names@\n" @ONLY)
