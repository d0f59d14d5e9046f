urspd_library(ports SOURCES borrowed_port.cpp discovery.cpp holder.cpp sysfs.cpp LINK urspd_at)
if(URSPD_SANITIZE)
    # clang 14 cannot compile a coroutine with this one check. All code that has coroutines links this library.
    target_compile_options(urspd_ports PUBLIC -fno-sanitize=function)
endif()
