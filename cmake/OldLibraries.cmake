# Names every library that is too old for the proxy, with a remedy, before a bare "not found" can.
# One that is missing altogether is left to the folder that uses it.

function(larder_refuse_old_libraries)
  find_package(CURL QUIET)
  pkg_check_modules(ANY_URING QUIET liburing)

  set(findings "")
  if(CURL_VERSION_STRING AND CURL_VERSION_STRING VERSION_LESS 7.87)
    string(APPEND findings
      "The proxy needs libcurl 7.87 or later, and this is ${CURL_VERSION_STRING}.\n")
  endif()
  if(ANY_URING_VERSION AND ANY_URING_VERSION VERSION_LESS 2.2)
    string(APPEND findings
      "The proxy needs liburing 2.2 or later, and this is ${ANY_URING_VERSION}.\n")
  endif()
  if(findings)
    message(FATAL_ERROR "${findings}"
      "Ubuntu 22.04 and Debian 11 are too old. Do one of these:\n"
      " - Run the proxy in Docker: docker compose up proxy\n"
      " - Build on Debian 12, Ubuntu 24.04 or later.\n"
      " - Install newer libraries in DIR, and configure a new build folder with\n"
      "   -DCMAKE_PREFIX_PATH=DIR\n"
      " - Build the client alone, with -DLARDER_BUILD_PROXY=OFF\n")
  endif()
endfunction()

larder_refuse_old_libraries()
