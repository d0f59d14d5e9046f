find_package(Threads REQUIRED)
add_executable(urspd-load load.cpp)
target_include_directories(urspd-load PRIVATE ${PROJECT_SOURCE_DIR}/daemon ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(urspd-load PRIVATE Threads::Threads)
# Its own time is in every figure, whatever the type of the build.
target_compile_options(urspd-load PRIVATE -O2)

urspd_bpf_object(mark mark.bpf.c)
add_custom_target(benchmark_yardstick DEPENDS mark.bpf.o)
add_dependencies(urspd-load benchmark_yardstick)
