/* A running copy of an exported processor. library.c and plugin.c each build on it. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define VISIBLE __declspec(dllexport)
#else
#define VISIBLE __attribute__((visibility("default")))
#endif

typedef int64_t kernel(void *arguments, const double *source, double *sink, int64_t frames);

/* A list ends with an entry that is all zeros, or with ABSENT. */
#define ABSENT (-1)

struct control {
    const char *name;
    double value, low, high; /* value is the exported one */
    int is_whole, may_be_minus_infinity;
    float port_default;
};

struct run {
    size_t offset, size;
    const char *content;
};

struct failure {
    int64_t offset, code; /* the word at offset becomes code; a code of 0 stands for any other */
    const char *message;
};

/* The memory of the processor at one sample rate. Offsets are in bytes. */
struct image {
    int sample_rate, delay_samples;
    size_t size, start;
    const struct run *runs; /* the rest is zeros */
    const int64_t *data_links, *code_links, *control_offsets;
    kernel *const *kernels;
    const struct failure *failures;
};

/* It defines controls, images, CONTROLS, INPUTS, OUTPUTS, LINE_BYTES and PIECE_FRAMES. */
#include "tables.h"

struct instance {
    const struct image *image;
    unsigned char *memory;
    size_t position; /* in a piece */
    double source[PIECE_FRAMES * INPUTS], sink[PIECE_FRAMES * OUTPUTS];
    /* Other threads touch only these, so neither a kernel nor a reset can race with them. */
    int64_t words[CONTROLS + 1];
    int has_new_words;
    const char *failure;
};

static int64_t *word_at(const struct instance *self, int64_t offset)
{
    return (int64_t *)(self->memory + offset);
}

static void restore(struct instance *self)
{
    const struct image *image = self->image;
    memset(self->memory, 0, image->size); /* this also touches each page before any audio does */
    for (const struct run *run = image->runs; run->size; run++)
        memcpy(self->memory + run->offset, run->content, run->size);
    for (const int64_t *link = image->data_links; *link != ABSENT; link++)
        *word_at(self, *link) += (intptr_t)self->memory;
    for (const int64_t *link = image->code_links; *link != ABSENT; link++)
        *word_at(self, *link) = (intptr_t)image->kernels[*word_at(self, *link)];
    self->position = 0;
    __atomic_store_n(&self->failure, NULL, __ATOMIC_RELAXED);
    __atomic_exchange_n(&self->has_new_words, 1, __ATOMIC_ACQ_REL);
}

/* Free it with free(). */
static struct instance *create(const struct image *image)
{
    struct instance *self = malloc(sizeof *self + 2 * LINE_BYTES + image->size);
    if (!self)
        return NULL;
    memset(self, 0, sizeof *self);
    self->image = image;
    self->memory = (unsigned char *)(self + 1) + -(uintptr_t)(self + 1) % LINE_BYTES;
    restore(self);
    for (int index = 0; index < CONTROLS; index++)
        if (image->control_offsets[index] != ABSENT)
            self->words[index] = *word_at(self, image->control_offsets[index]);
    return self;
}

/* From any thread. Returns whether the value is valid. */
static int set_control(struct instance *self, int index, double value)
{
    const struct control *control = &controls[index];
    int is_muted = control->may_be_minus_infinity && value == -INFINITY;
    if (!is_muted && !(value >= control->low && value <= control->high))
        return 0;
    if (control->is_whole && value != floor(value))
        return 0;
    int64_t word;
    memcpy(&word, &value, sizeof word);
    __atomic_store_n(&self->words[index], word, __ATOMIC_RELAXED);
    __atomic_exchange_n(&self->has_new_words, 1, __ATOMIC_ACQ_REL);
    return 1;
}

/* How many of these frames make the next piece. Pieces end where they do in Python. */
static size_t piece_frames(const struct instance *self, size_t frames)
{
    size_t room = PIECE_FRAMES - self->position;
    return frames < room ? frames : room;
}

static void take_new_words(struct instance *self)
{
    if (!__atomic_load_n(&self->has_new_words, __ATOMIC_RELAXED))
        return;
    __atomic_exchange_n(&self->has_new_words, 0, __ATOMIC_ACQ_REL);
    for (int index = 0; index < CONTROLS; index++) {
        int64_t offset = self->image->control_offsets[index];
        if (offset != ABSENT)
            *word_at(self, offset) = __atomic_load_n(&self->words[index], __ATOMIC_RELAXED);
    }
}

static void note_failure(struct instance *self)
{
    for (const struct failure *known = self->image->failures; known->message; known++) {
        int64_t code = *word_at(self, known->offset);
        if (code && (code == known->code || !known->code)) {
            __atomic_store_n(&self->failure, known->message, __ATOMIC_RELAXED);
            return;
        }
    }
}

static const char *failure(const struct instance *self)
{
    return __atomic_load_n(&self->failure, __ATOMIC_RELAXED);
}

/* Turns source into sink. The kernel zeroes invalid samples, and flushes subnormal numbers. */
static void run_piece(struct instance *self, size_t frames)
{
    const int64_t *entry = word_at(self, (int64_t)self->image->start);
    take_new_words(self);
    kernel *run = (kernel *)(intptr_t)entry[0];
    run((void *)(intptr_t)entry[1], self->source, self->sink, (int64_t)frames);
    self->position = (self->position + frames) % PIECE_FRAMES;
    if (!failure(self))
        note_failure(self);
}
