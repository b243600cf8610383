# liblarder_jni.so, and larder-okhttp.jar. For Android, Gradle compiles src/ and the NDK has jni.h.

add_library(larder_jni SHARED jni.cpp)
larder_warnings(larder_jni)
target_compile_features(larder_jni PRIVATE cxx_std_20)
target_link_libraries(larder_jni PRIVATE larder::c)
set_target_properties(larder_jni PROPERTIES CXX_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib BUILD_RPATH_USE_ORIGIN ON)
if(ANDROID)
  return()
endif()

find_package(Java REQUIRED COMPONENTS Development)
include(UseJava)
file(REAL_PATH ${Java_JAVAC_EXECUTABLE} javac)
cmake_path(GET javac PARENT_PATH jdk_programs)
string(TOLOWER ${CMAKE_SYSTEM_NAME} system)
target_include_directories(larder_jni SYSTEM PRIVATE
  ${jdk_programs}/../include ${jdk_programs}/../include/${system})

find_jar(LARDER_OKHTTP_JAR okhttp)
find_jar(LARDER_OKIO_JAR okio)
if(NOT LARDER_OKHTTP_JAR OR NOT LARDER_OKIO_JAR)
  message(FATAL_ERROR "Install libokhttp-java, or set LARDER_OKHTTP_JAR and LARDER_OKIO_JAR.")
endif()

# Android's API 21 is nearest to Java 7, which JDK 20 and later cannot compile for.
if(Java_VERSION_MAJOR LESS 20)
  set(CMAKE_JAVA_COMPILE_FLAGS --release 7)
else()
  set(CMAKE_JAVA_COMPILE_FLAGS --release 8)
endif()
list(APPEND CMAKE_JAVA_COMPILE_FLAGS -Xlint:all,-options,-path,-classfile)
if(LARDER_WERROR)
  list(APPEND CMAKE_JAVA_COMPILE_FLAGS -Werror)
endif()
file(GLOB sources CONFIGURE_DEPENDS src/larder/okhttp/*.java)
add_jar(larder_okhttp SOURCES ${sources} RESOURCES NAMESPACE META-INF/proguard larder.pro
  INCLUDE_JARS ${LARDER_OKHTTP_JAR} ${LARDER_OKIO_JAR}
  OUTPUT_NAME larder-okhttp OUTPUT_DIR ${PROJECT_BINARY_DIR}/lib)
add_dependencies(larder_okhttp larder_jni)
