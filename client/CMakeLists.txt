cmake_minimum_required(VERSION 3.18)
project(farspeak_client LANGUAGES C)

add_subdirectory(../shared/native core)
install(DIRECTORY ../shared/farspeak_shared DESTINATION .
  PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
install(DIRECTORY ../proto DESTINATION farspeak_shared FILES_MATCHING PATTERN *.proto)
install(FILES ../LICENSE DESTINATION ${SKBUILD_METADATA_DIR}/licenses)
