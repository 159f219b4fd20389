/* An exported processor as an LV2 plug-in, whose name is URI. */

#include "instance.c"

/* The layout that LV2's binary interface fixes, so that exporting needs no LV2 headers. */
struct descriptor {
    const char *uri;
    void *(*instantiate)(const struct descriptor *, double, const char *, const void *const *);
    void (*connect_port)(void *, uint32_t, void *);
    void (*activate)(void *);
    void (*run)(void *, uint32_t);
    void (*deactivate)(void *);
    void (*cleanup)(void *);
    const void *(*extension_data)(const char *);
};

/* The order of the ports. FAILED is described only where there is an effect. */
enum {
    FIRST_OUTPUT = INPUTS,
    FIRST_CONTROL = FIRST_OUTPUT + OUTPUTS,
    LATENCY = FIRST_CONTROL + CONTROLS,
    FAILED,
    PORTS
};

struct plugin {
    struct instance *instance;
    float *ports[PORTS];
    float seen[CONTROLS + 1];
};

static void *instantiate(
    const struct descriptor *descriptor, double rate, const char *folder, const void *const *features)
{
    const struct image *image = images;
    while (image->size && image->sample_rate != rate)
        image++;
    struct plugin *self = image->size ? calloc(1, sizeof *self) : NULL;
    if (!self || !(self->instance = create(image))) {
        free(self);
        return NULL;
    }
    for (int index = 0; index < CONTROLS; index++)
        self->seen[index] = controls[index].port_default;
    return self;
}

static void connect_port(void *handle, uint32_t port, void *data)
{
    if (port < PORTS)
        ((struct plugin *)handle)->ports[port] = data;
}

static void activate(void *handle)
{
    restore(((struct plugin *)handle)->instance);
}

/* A host need not keep to a port's range, and there is no way to refuse a value. */
static double nearest_valid(const struct control *control, float given)
{
    if (given == control->port_default)
        return control->value; /* which a float may not hold exactly */
    if (control->may_be_minus_infinity && given == -INFINITY)
        return given;
    if (control->is_whole && control->low == 0 && control->high == 1)
        return given > 0; /* LV2's rule for a switch */
    return fmin(fmax(control->is_whole ? round(given) : given, control->low), control->high);
}

static void run(void *handle, uint32_t frames)
{
    struct plugin *self = handle;
    struct instance *instance = self->instance;
    for (int index = 0; index < CONTROLS; index++) {
        const float *port = self->ports[FIRST_CONTROL + index];
        if (port && *port != self->seen[index] && !isnan(*port)) {
            self->seen[index] = *port;
            set_control(instance, index, nearest_valid(&controls[index], *port));
        }
    }
    for (size_t done = 0, count; done < frames; done += count) {
        count = piece_frames(instance, frames - done);
        /* Every input is read before any output is written, since any two may share a buffer. */
        for (int channel = 0; channel < INPUTS; channel++) {
            const float *port = self->ports[channel];
            for (size_t frame = 0; frame < count; frame++)
                instance->source[frame * INPUTS + channel] = port ? port[done + frame] : 0;
        }
        run_piece(instance, count);
        for (int channel = 0; channel < OUTPUTS; channel++) {
            float *port = self->ports[FIRST_OUTPUT + channel];
            for (size_t frame = 0; port && frame < count; frame++)
                port[done + frame] = (float)instance->sink[frame * OUTPUTS + channel];
        }
    }
    if (self->ports[LATENCY])
        *self->ports[LATENCY] = (float)instance->image->delay_samples;
    if (self->ports[FAILED])
        *self->ports[FAILED] = failure(instance) != NULL;
}

static void deactivate(void *handle)
{
}

static void cleanup(void *handle)
{
    free(((struct plugin *)handle)->instance);
    free(handle);
}

static const void *extension_data(const char *uri)
{
    return NULL;
}

VISIBLE const struct descriptor *lv2_descriptor(uint32_t index)
{
    static const struct descriptor descriptor = {
        URI, instantiate, connect_port, activate, run, deactivate, cleanup, extension_data};
    return index == 0 ? &descriptor : NULL;
}
