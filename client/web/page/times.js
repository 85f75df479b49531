// Times within a recording, as a reader sees them.

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const twoDigits = (number) => String(number % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${twoDigits(minutes)}`;
  return `${head}:${twoDigits(whole)}`;
}

export function stretch(startSeconds, endSeconds) {
  return `${clock(startSeconds)}–${clock(Math.ceil(endSeconds))}`;
}
