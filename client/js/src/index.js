// Farspeak's JavaScript API. Only these names are public.

export { Client } from "./client.js";
export {
  AccessError,
  BusyError,
  FarspeakError,
  InputError,
  LimitError,
  NotFoundError,
  SetupError,
  UnavailableError,
} from "./errors.js";
export { AudioFile } from "./sound/file.js";
export { openMicrophone, prepareMicrophone } from "./sound/microphone.js";
export { Resampler } from "./sound/resampler.js";
export { gap, joinText, replacesMark } from "./spacing.js";
export { prepareFeatures } from "./transport/core.js";
