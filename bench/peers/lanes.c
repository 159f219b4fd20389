/* Six-pole band-pass filters with a band in each vector lane: the bank to beat.

   Build with -DSAMPLE=float or -DSAMPLE=double. A section has zeros at 1 and -1, and keeps a value
   and its slope as state, because the direct forms lose 20 Hz in float32:

       new = damping * slope + (x - stiffness * value);  y = new + slope
       value += slope;  slope = new */

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define BANDS 32
#define SECTIONS 3
#define PIECE 256
#define WIDTH (int)(VECTOR_BYTES / sizeof(SAMPLE))
#define VECTORS (BANDS / WIDTH)

typedef SAMPLE Vector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(SAMPLE))));
typedef struct { Vector stiffness[VECTORS], damping[VECTORS], value[VECTORS], slope[VECTORS]; } Section;
typedef struct { Vector gain[VECTORS]; Section sections[SECTIONS]; } Filters;

/* One vector of bands over a piece, with all its state in registers. */
static inline __attribute__((always_inline)) Vector
filter(Filters *filters, int which, const SAMPLE *piece, int frames, Vector *bands, int keep_bands) {
    Vector stiffness[SECTIONS], damping[SECTIONS], value[SECTIONS], slope[SECTIONS];
    Vector gain = filters->gain[which], squares = {0};
    for (int s = 0; s < SECTIONS; s++) {
        const Section *section = &filters->sections[s];
        stiffness[s] = section->stiffness[which];
        damping[s] = section->damping[which];
        value[s] = section->value[which];
        slope[s] = section->slope[which];
    }
    for (int frame = 0; frame < frames; frame++) {
        Vector signal = gain * piece[frame];
        for (int s = 0; s < SECTIONS; s++) {
            Vector new_slope = damping[s] * slope[s] + (signal - stiffness[s] * value[s]);
            signal = new_slope + slope[s];
            value[s] += slope[s];
            slope[s] = new_slope;
        }
        if (keep_bands)
            bands[frame * VECTORS + which] = signal;
        else
            squares += signal * signal;
    }
    for (int s = 0; s < SECTIONS; s++) {
        filters->sections[s].value[which] = value[s];
        filters->sections[s].slope[which] = slope[s];
    }
    return squares;
}

static inline int narrow(const double *x, long left, SAMPLE *piece) {
    int frames = left < PIECE ? left : PIECE;
    for (int frame = 0; frame < frames; frame++) piece[frame] = x[frame];
    return frames;
}

/* Writes (frames, BANDS). */
void split(Filters *filters, const double *x, long frames, Vector *bands) {
    SAMPLE piece[PIECE];
    for (long done = 0; done < frames; done += PIECE) {
        int count = narrow(x + done, frames - done, piece);
        for (int which = 0; which < VECTORS; which++)
            filter(filters, which, piece, count, bands + done * VECTORS, 1);
    }
}

/* Adds each band's sum of squares to `sums`. */
void add_squares(Filters *filters, const double *x, long frames, double *sums) {
    SAMPLE piece[PIECE];
    for (long done = 0; done < frames; done += PIECE) {
        int count = narrow(x + done, frames - done, piece);
        for (int which = 0; which < VECTORS; which++) {
            Vector squares = filter(filters, which, piece, count, 0, 0);
            for (int lane = 0; lane < WIDTH; lane++) sums[which * WIDTH + lane] += squares[lane];
        }
    }
}
