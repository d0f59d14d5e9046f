# The part with no I/O.
urspd_library(eligibility SOURCES eligibility.cpp LINK urspd_compiler)
urspd_library(fast SOURCES admissions.cpp fast_path.cpp LINK urspd_eligibility urspd_doctor urspd_net)
