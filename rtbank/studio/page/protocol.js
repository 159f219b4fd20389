// The shapes of what the server sends. reports.py makes them.

/**
 * @typedef {"left" | "right"} Ear
 * @typedef {number | "NR"} Threshold  In dB HL, or no response.
 * @typedef {{first: number, last: number, label: string, edges_hz: number[]}} Band
 *   An output band, from one of the bank's own bands to another.
 * @typedef {{level_db_spl: number | null, gains_db: number[]}} Target
 * @typedef {{points: [number, Threshold][], targets: Target[]}} Fitting
 * @typedef {{input_db_hl: number[], aided_db_hl: number[], gains_db: number[]}} EarReading
 */

/**
 * @typedef {object} Hello
 * @property {number} page
 * @property {number} readings_per_receipt
 * @property {number} max_upload_bytes
 */

/**
 * @typedef {object} Source
 * @property {string} name
 * @property {number} sample_rate
 * @property {number} channels
 * @property {number | null} duration_s
 * @property {boolean} is_live
 */

/**
 * @typedef {object} State
 * @property {Record<string, string | number | boolean | null>} settings
 * @property {Record<string, [string, string][]>} choices  Each menu's values and their names.
 * @property {Record<string, [number, number]>} limits  Each slider's ends.
 * @property {Source} source
 * @property {number | null} listener  The page that plays the sound.
 * @property {string[]} notes
 * @property {string} unit
 * @property {number} full_scale_db
 * @property {number[]} centers_hz  Of the bank's own bands.
 * @property {Band[]} bands
 * @property {Record<Ear, Fitting>} ears
 * @property {number[]} target_hz
 * @property {number[]} aid_centers_hz
 */

/**
 * @typedef {object} Reading
 * @property {number} time_s
 * @property {number | null} position_s
 * @property {number[]} levels_db  This and the next two are for each of the bank's own bands.
 * @property {number[]} peaks_db
 * @property {number[]} leq_db
 * @property {number} total_db
 * @property {number} measured_s
 * @property {Record<string, number | null>} metrics
 * @property {number} clipped_samples
 * @property {number} limited_samples
 * @property {number} turned_down_db  By the level guard, over the last half second.
 * @property {Record<Ear, EarReading>} ears
 */

export {};
