/* Runs an exported library, whose identifiers start with "tested", on raw floats from standard
 * input. Each argument is a number of frames to process, NAME=VALUE, "reset" or "failure". */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include HEADER

int main(int count, char **steps)
{
    tested *instance = tested_create();
    for (int index = 1; index < count; index++) {
        char *step = steps[index], *equals = strchr(step, '=');
        if (equals) {
            *equals = 0;
            fprintf(stderr, "%d\n", tested_set(instance, step, strtod(equals + 1, NULL)));
        } else if (strcmp(step, "reset") == 0) {
            tested_reset(instance);
        } else if (strcmp(step, "failure") == 0) {
            fprintf(stderr, "%s\n", tested_failure(instance) ? tested_failure(instance) : "none");
        } else {
            size_t frames = strtoul(step, NULL, 10);
            float *input = malloc(frames * TESTED_INPUT_CHANNELS * sizeof *input);
            float *output = malloc(frames * TESTED_OUTPUT_CHANNELS * sizeof *output);
            if (fread(input, TESTED_INPUT_CHANNELS * sizeof *input, frames, stdin) != frames)
                return 1;
            tested_process(instance, input, output, frames);
            fwrite(output, TESTED_OUTPUT_CHANNELS * sizeof *output, frames, stdout);
            free(input);
            free(output);
        }
    }
    tested_destroy(instance);
    return 0;
}
