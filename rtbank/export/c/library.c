/* The functions that an exported header declares. PUBLIC(name) puts the library's name in front. */

#include "instance.c"

enum { UNKNOWN_PARAMETER = 1, INVALID_VALUE = 2 };

VISIBLE struct instance *PUBLIC(create)(void)
{
    return create(&images[0]);
}

VISIBLE void PUBLIC(process)(struct instance *self, const float *input, float *output, size_t frames)
{
    if (OUTPUTS > INPUTS && input == output && frames) /* keep ahead of what is written */
        input = memmove(output + frames * (OUTPUTS - INPUTS), input, frames * INPUTS * sizeof *input);
    while (frames) {
        size_t count = piece_frames(self, frames);
        for (size_t index = 0; index < count * INPUTS; index++)
            self->source[index] = input[index];
        run_piece(self, count);
        for (size_t index = 0; index < count * OUTPUTS; index++)
            output[index] = (float)self->sink[index];
        input += count * INPUTS;
        output += count * OUTPUTS;
        frames -= count;
    }
}

VISIBLE int PUBLIC(set)(struct instance *self, const char *parameter, double value)
{
    for (int index = 0; parameter && index < CONTROLS; index++)
        if (strcmp(parameter, controls[index].name) == 0)
            return set_control(self, index, value) ? 0 : INVALID_VALUE;
    return UNKNOWN_PARAMETER;
}

VISIBLE const char *PUBLIC(failure)(const struct instance *self)
{
    return failure(self);
}

VISIBLE void PUBLIC(reset)(struct instance *self)
{
    restore(self);
}

VISIBLE void PUBLIC(destroy)(struct instance *self)
{
    free(self);
}
