# Programs of the build machine, so never those of a target's sysroot.
find_program(BPF_CLANG NAMES clang clang-14 REQUIRED NO_CMAKE_FIND_ROOT_PATH)
find_program(BPFTOOL bpftool PATHS /usr/sbin /sbin REQUIRED NO_CMAKE_FIND_ROOT_PATH)

# Compiles `source` to <name>.bpf.o in the current folder of the build.
function(urspd_bpf_object name source)
    cmake_parse_arguments(ARG "" "" "DEPENDS;OPTIONS" ${ARGN})
    if(CMAKE_C_BYTE_ORDER STREQUAL "BIG_ENDIAN")
        set(target bpfeb)
    else()
        set(target bpfel)
    endif()
    # The CPUs on which Linux has HAVE_EFFICIENT_UNALIGNED_ACCESS whatever their model.
    if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|i.86|aarch64|arm64|s390x)$")
        list(APPEND ARG_OPTIONS -DURSPD_STRICT_ALIGNMENT)
    endif()
    # The kernel's headers for the target, which clang would not look for when compiling to BPF.
    list(TRANSFORM CMAKE_C_IMPLICIT_INCLUDE_DIRECTORIES PREPEND -idirafter OUTPUT_VARIABLE system_headers)
    add_custom_command(
        OUTPUT ${name}.bpf.o
        COMMAND ${BPF_CLANG} -target ${target} -mcpu=v3 -O2 -g -Wall -Wextra -Werror ${system_headers}
                -fdebug-prefix-map=${PROJECT_SOURCE_DIR}=. ${ARG_OPTIONS}
                -c ${CMAKE_CURRENT_SOURCE_DIR}/${source} -o ${name}.debug.o
        # Linking drops the DWARF and keeps the BTF.
        COMMAND ${BPFTOOL} gen object ${name}.bpf.o ${name}.debug.o
        DEPENDS ${source} ${ARG_DEPENDS})
endfunction()
