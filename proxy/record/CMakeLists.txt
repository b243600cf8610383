find_package(nlohmann_json 3 REQUIRED)

larder_library(record
  call_key.cpp exchange.cpp har.cpp hiding.cpp issuers.cpp known_secrets.cpp marked_words.cpp
  placeholders.cpp playback.cpp random_words.cpp recorder.cpp recording_folder.cpp
  replayed_caller.cpp replayer.cpp secret_finder.cpp secrets.cpp sign_in.cpp values.cpp)
target_link_libraries(larder_record PUBLIC larder::engine PRIVATE nlohmann_json::nlohmann_json)
