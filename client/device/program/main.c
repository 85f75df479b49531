/* farspeak-device: sound on standard input, words on standard output. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input.h"
#include "output.h"
#include "unread.h"

enum { MAX_PHRASES = 64, INPUT_WAIT_MS = 20 };

static const char USAGE[] =
    "Usage: arecord -q -f S16_LE -r 16000 | farspeak-device --server HOST:PORT [OPTIONS]\n"
    "\n"
    "Transcribes mono 16-bit PCM, raw or WAV, and prints one line per utterance.\n"
    "\n"
    "  --server HOST:PORT   the address of farspeak serve --web\n"
    "  --token TOKEN        the server's token; or set FARSPEAK_TOKEN\n"
    "  --tls-ca FILE        trust this PEM certificate; or set FARSPEAK_TLS_CA\n"
    "  --rate HZ            the sample rate of raw PCM (16000)\n"
    "  --format text|jsonl\n"
    "  --model NAME\n"
    "  --send features|posteriors\n"
    "  --cache FOLDER       cache the acoustic network for --send posteriors there\n"
    "  --low-bitrate        quantise features more coarsely\n"
    "  --grammar FILE       recognise only what this grammar allows\n"
    "  --keyword PHRASE     spot this keyword, the wake word of --grammar; repeatable\n"
    "  --boost PHRASE       favour this phrase (a hotword); repeatable\n"
    "  --refine NAME        Parakeet or a Whisper model for a second pass\n"
    "  --refine-wait        wait for the second pass however busy the server is\n"
    "  --language TAG       the language that is spoken, such as pt (auto)\n"
    "  --translate          have a Whisper model give the text in English\n"
    "  --prompt TEXT        text that Whisper continues in style and spelling\n"
    "  --written            write dictation with capitals, punctuation and digits\n"
    "  --spoken-punctuation obey \"comma\", \"full stop\", \"question mark\" and \"new line\"\n"
    "  --verbatim           keep the English \"uh\" and \"um\", which Parakeet leaves out\n"
    "  --retry-seconds N    how long to wait for a server that is gone or full (60); live input\n"
    "                       that has begun waits for as long as it lasts, and then this long\n"
    "  --keep-kb N          how much speech to buffer meanwhile (1024)\n";

static const struct option OPTIONS[] = {
    {"server", 1, NULL, 's'},        {"token", 1, NULL, 't'},   {"tls-ca", 1, NULL, 'a'},
    {"rate", 1, NULL, 'r'},          {"format", 1, NULL, 'f'},  {"model", 1, NULL, 'm'},
    {"send", 1, NULL, 'S'},          {"cache", 1, NULL, 'c'},   {"low-bitrate", 0, NULL, 'l'},
    {"grammar", 1, NULL, 'g'},       {"keyword", 1, NULL, 'k'}, {"boost", 1, NULL, 'b'},
    {"retry-seconds", 1, NULL, 'w'}, {"keep-kb", 1, NULL, 'K'}, {"refine", 1, NULL, 'R'},
    {"refine-wait", 0, NULL, 'W'},   {"language", 1, NULL, 'L'}, {"translate", 0, NULL, 'T'},
    {"prompt", 1, NULL, 'p'},        {"written", 0, NULL, 'n'},  {"help", 0, NULL, 'h'},
    {"spoken-punctuation", 0, NULL, 'P'}, {"verbatim", 0, NULL, 'V'}, {NULL, 0, NULL, 0},
};

static volatile sig_atomic_t is_interrupted;

static void interrupt(int number) { is_interrupted = number; }

static void refuse(const char *what, const char *why) {
  char message[512];
  snprintf(message, sizeof message, "%s: %s", what, why);
  print_error(message);
  exit(2);
}

static unsigned number_of(const char *text) {
  char *end;
  const unsigned long value = strtoul(text, &end, 10);
  if (*end || value < 1 || value > 1000000) refuse(text, "not a number from 1 to 1000000");
  return (unsigned)value;
}

static int is_second(const char *text, const char *first, const char *second) {
  if (strcmp(text, first) && strcmp(text, second)) refuse(text, "not one of the choices in --help");
  return !strcmp(text, second);
}

static void add_phrase(const char **list, const char *phrase) {
  size_t count = 0;
  while (list[count]) count++;
  if (count == MAX_PHRASES) refuse(phrase, "one phrase more than the limit of 64");
  list[count] = phrase;
}

static const char *read_grammar(const char *path) {
  static char text[(1 << 16) + 1]; /* a byte more than the library takes, so that it can object */
  FILE *file = fopen(path, "rb");
  const size_t size = file ? fread(text, 1, sizeof text - 1, file) : 0;
  if (!file || ferror(file)) refuse(path, strerror(errno));
  fclose(file);
  text[size] = 0;
  if (strlen(text) != size) refuse(path, "not UTF-8 text");
  return text;
}

static farspeak_config parse_options(int count, char **arguments) {
  static const char *keywords[MAX_PHRASES + 1], *boost[MAX_PHRASES + 1];
  farspeak_config config = {
      .token = getenv("FARSPEAK_TOKEN"),
      .ca_file = getenv("FARSPEAK_TLS_CA"),
      .sample_rate = 16000,
      .keywords = keywords,
      .boost = boost,
      .on_segment = print_text,
      .on_partial = isatty(STDERR_FILENO) ? print_partial : NULL,
      .on_notice = print_warning,
  };
  for (int option; (option = getopt_long(count, arguments, "h", OPTIONS, NULL)) != -1;) {
    switch (option) {
      case 's': config.server = optarg; break;
      case 't': config.token = optarg; break;
      case 'a': config.ca_file = optarg; break;
      case 'r': config.sample_rate = number_of(optarg); break;
      case 'f':
        config.on_segment = is_second(optarg, "text", "jsonl") ? print_json : print_text;
        break;
      case 'm': config.model = optarg; break;
      case 'S': config.posteriors = is_second(optarg, "features", "posteriors"); break;
      case 'c': config.cache_folder = optarg; break;
      case 'l': config.low_bitrate = 1; break;
      case 'g': config.grammar = read_grammar(optarg); break;
      case 'k': add_phrase(keywords, optarg); break;
      case 'b': add_phrase(boost, optarg); break;
      case 'R': config.refine = optarg; break;
      case 'W': config.refine_wait = 1; break;
      case 'L': config.language = optarg; break;
      case 'T': config.translate = 1; break;
      case 'p': config.prompt = optarg; break;
      case 'n': config.written = 1; break;
      case 'P': config.spoken_punctuation = 1; break;
      case 'V': config.verbatim = 1; break;
      case 'w': config.retry_seconds = number_of(optarg); break;
      case 'K': config.max_kept_bytes = 1024 * (size_t)number_of(optarg); break;
      case 'h': fputs(USAGE, stdout); exit(0);
      default: exit(2); /* getopt has said why */
    }
  }
  if (optind < count) refuse(arguments[optind], "the sound comes on standard input; see --help");
  if (!config.server) refuse("--server", "it is needed; see --help");
  return config;
}

int main(int count, char **arguments) {
  farspeak_config config = parse_options(count, arguments);
  struct stat input;
  config.recorded = !fstat(STDIN_FILENO, &input) && S_ISREG(input.st_mode);
  const char *fault = input_start(&config.sample_rate);
  if (fault) refuse("standard input", fault);
  farspeak *client = farspeak_open(&config);

  /* The first signal asks for the last words, and a second one ends the program. */
  const struct sigaction action = {.sa_handler = interrupt, .sa_flags = (int)SA_RESETHAND};
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
  int16_t samples[INPUT_SAMPLES];
  long got;
  while (!is_interrupted && !ferror(stdout) && farspeak_poll(client, 0) &&
         (got = input_read(samples, INPUT_WAIT_MS)) >= 0)
    farspeak_send(client, samples, (size_t)got);

  const int is_finished = farspeak_finish(client), has_text = unread_finish();
  if (!is_finished) print_error(farspeak_error(client));
  else if (!has_text) print_error("none of the speech got text");
  farspeak_close(client);
  return !is_finished || !has_text || ferror(stdout);
}
