cmake_minimum_required(VERSION 3.21)
project(larder_example C CXX)

set(LARDER_GIT_URL "" CACHE STRING "Build Larder from this repository, rather than find it installed")
set(LARDER_GIT_TAG main CACHE STRING "The commit or tag to build")

if(LARDER_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(larder GIT_REPOSITORY ${LARDER_GIT_URL} GIT_TAG ${LARDER_GIT_TAG})
  FetchContent_MakeAvailable(larder)
else()
  find_package(larder 0.1 REQUIRED)
endif()

add_executable(get get.cpp)
target_link_libraries(get PRIVATE larder::client)

add_executable(memoize memoize.cpp)
target_link_libraries(memoize PRIVATE larder::cache)

add_executable(phone phone.c)
target_link_libraries(phone PRIVATE larder::client)
