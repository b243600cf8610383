find_package(CURL REQUIRED)
find_package(GTest REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(ENCODERS REQUIRED IMPORTED_TARGET libbrotlienc libzstd)

# Optimising the tests' own code would take longer than running them.
add_compile_options(-O0)
add_subdirectory(support)
add_subdirectory(drivers)

set(sanitizer_settings SANITIZERS_IN_BUILD=${LARDER_SANITIZE}
  TSAN_OPTIONS=suppressions=${CMAKE_CURRENT_SOURCE_DIR}/tsan-suppressions.txt)

# One program for each folder, made of every *_test.cpp in it.
function(larder_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  larder_program(${folder}_tests ${sources})
  set_target_properties(${folder}_tests PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  target_compile_definitions(${folder}_tests PRIVATE LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(${folder}_tests PRIVATE larder::test_support GTest::gtest_main ${ARGN})
  add_test(NAME ${folder} COMMAND ${folder}_tests --gtest_brief=1)
  set_tests_properties(${folder} PROPERTIES LABELS unit TIMEOUT 1200
    ENVIRONMENT "${sanitizer_settings}")
endfunction()

larder_tests(base)
larder_tests(cache)
larder_tests(idl)
larder_tests(proxy OpenSSL::SSL CURL::libcurl ZLIB::ZLIB)
larder_tests(client OpenSSL::Crypto)
larder_tests(workloads ZLIB::ZLIB PkgConfig::ENCODERS)

# The end-to-end tests build the examples as users do. This has them linted too.
file(GLOB_RECURSE examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/client/examples/*.cpp)
add_library(examples OBJECT EXCLUDE_FROM_ALL ${examples})
larder_warnings(examples)
set_target_properties(examples PROPERTIES UNITY_BUILD OFF)
target_include_directories(examples SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/generated/larder/generated)
target_link_libraries(examples PRIVATE larder::client larder::idl)

# Debian's own Python is the one that sees python3-thrift.
find_program(LARDER_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB scenarios CONFIGURE_DEPENDS e2e/test_*.py)
function(larder_scenario name module)
  add_test(NAME ${name} COMMAND ${LARDER_PYTHON} -B -m unittest -v ${module}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/e2e)
  set_tests_properties(${name} PROPERTIES LABELS e2e TIMEOUT 900
    ENVIRONMENT "LARDER_TEST_BUILD=${PROJECT_BINARY_DIR};${sanitizer_settings};${ARGN}"
    SKIP_REGULAR_EXPRESSION "OK \\(skipped=")
endfunction()

foreach(scenario ${scenarios})
  cmake_path(GET scenario STEM module)
  string(REPLACE test_ e2e_ name ${module})
  larder_scenario(${name} ${module})
endforeach()

find_program(LARDER_VALKEY valkey-server)
if(LARDER_VALKEY)
  set(on_valkey LARDER_TEST_REDIS=${LARDER_VALKEY})
  foreach(topic fleet loaded_copies managed_redis redis_faults redis_migration redis_providers
      redis_urls)
    larder_scenario(valkey_${topic} test_${topic} ${on_valkey})
  endforeach()
  add_test(NAME valkey_proxy COMMAND proxy_tests --gtest_brief=1 --gtest_filter=*edis*:Fleet*)
  set_tests_properties(valkey_proxy PROPERTIES ENVIRONMENT "${on_valkey};${sanitizer_settings}")
else()
  add_test(NAME valkey COMMAND echo "skipped: there is no valkey-server; use scripts/debian-13")
  set_tests_properties(valkey PROPERTIES SKIP_REGULAR_EXPRESSION skipped)
endif()

find_program(LARDER_OLDEST_REDIS redis-server PATHS ${PROJECT_BINARY_DIR}/oldest-redis/bin
  NO_DEFAULT_PATH)
if(LARDER_OLDEST_REDIS)
  foreach(topic managed_redis redis_migration redis_providers)
    larder_scenario(oldest_${topic} test_${topic} LARDER_TEST_REDIS=${LARDER_OLDEST_REDIS})
  endforeach()
else()
  add_test(NAME oldest_redis COMMAND echo "skipped: there is no Redis 6.2; install micromamba")
  set_tests_properties(oldest_redis PROPERTIES SKIP_REGULAR_EXPRESSION skipped)
endif()

# CI runs what is labelled "unit" or "soak" under the sanitizers too. The soak takes every core.
set_tests_properties(e2e_soak PROPERTIES LABELS "e2e;soak" RUN_SERIAL ON)
