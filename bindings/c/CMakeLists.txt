larder_layer(larder_c_api c_api.cpp)
target_link_libraries(larder_c_api PUBLIC larder_persistence PRIVATE Boost::headers)
