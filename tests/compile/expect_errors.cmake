# Builds the target `mistakes`, and holds the compiler's errors against the comments in its source.

execute_process(COMMAND ${CMAKE_COMMAND} --build ${BUILD} --target mistakes OUTPUT_VARIABLE log ERROR_VARIABLE log)
file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/mistakes.cpp expected REGEX "// error: ")
string(REGEX MATCHALL "[0-9)]: error: [^\n;]*" errors "${log}")

foreach(comment IN LISTS expected)
  string(REGEX REPLACE ".*// error: " "relaxlb: " sentence "${comment}")
  string(REPLACE "\\'" "'" errors "${errors}")
  string(FIND "${errors}" "${sentence}" found)
  if(found EQUAL -1)
    message(FATAL_ERROR "No error says \"${sentence}\":\n${log}")
  endif()
endforeach()

list(LENGTH expected mistakes)
list(LENGTH errors reported)
if(NOT reported EQUAL mistakes)
  message(FATAL_ERROR "${mistakes} mistakes gave ${reported} errors:\n${log}")
endif()
