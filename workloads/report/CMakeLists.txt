larder_library(report plot.cpp report.cpp table.cpp)
target_link_libraries(larder_report PUBLIC larder::simulate)
