# The page imports the npm package's modules as they are, so installing needs no Node.
install(DIRECTORY page DESTINATION farspeak_server/gateways)
install(DIRECTORY ../js/src/ DESTINATION farspeak_server/gateways/page/farspeak
  PATTERN node.js EXCLUDE PATTERN *.ts EXCLUDE)
