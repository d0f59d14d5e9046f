urspd_test(datapath LABEL kernel SOURCES classifier_test.cpp reference_test.cpp reuse_test.cpp ring_test.cpp signs_test.cpp
           LINK urspd_datapath)
target_compile_definitions(test_datapath PRIVATE SLOW_READER="${CMAKE_CURRENT_BINARY_DIR}/slow_reader.bpf.o")

if(NOT URSPD_SANITIZE)
    file(GLOB programs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/bpf/*.[ch])
    urspd_bpf_object(upgraded upgraded.bpf.c DEPENDS ${programs})
    urspd_bpf_object(slow_reader slow_reader.bpf.c DEPENDS ${programs} slow_reader.h)
    add_custom_target(test_programs DEPENDS upgraded.bpf.o slow_reader.bpf.o)
    add_dependencies(test_datapath test_programs)
endif()
