// The shapes of what the server sends. reports.py makes them.

/**
 * @typedef {"left" | "right"} Ear
 * @typedef {number | null} Level  Null if it is not known.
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
 * @property {boolean} is_lost  Its device has gone, and is being waited for.
 */

/**
 * @typedef {object} State
 * @property {number} run  It changes when the readings no longer follow on from those before.
 * @property {Record<string, string | number | boolean | null>} settings
 * @property {Record<string, [string, string][]>} choices  Each menu's values and their names.
 * @property {Record<string, [number, number]>} limits  Each slider's ends.
 * @property {Source} source
 * @property {number | null} listener  The page that plays the sound.
 * @property {string[]} notes
 * @property {number[]} note_numbers  To dismiss them by.
 * @property {boolean} can_undo
 * @property {boolean} can_redo
 * @property {string} unit
 * @property {number} full_scale_db
 * @property {number[]} centers_hz  Of the bank's own bands.
 * @property {Band[]} bands
 * @property {Record<Ear, Fitting>} ears
 * @property {number[]} target_hz
 * @property {number[]} aid_centers_hz
 */

/**
 * @typedef {object} Reading  It is in the bands and the unit of the state that came before it.
 * @property {number} time_s
 * @property {number} sound_s  The same, but it stands still while a file is paused.
 * @property {number | null} position_s
 * @property {boolean} fresh  Whether any sound has been measured since the last reading.
 * @property {boolean} shows_whole  Whether the next three are a whole file's Leq and maximum.
 * @property {Level[]} levels_db  Each list is for the bank's own bands, merged or not.
 * @property {Level[]} peaks_db
 * @property {Level} total_db
 * @property {Level[]} leq_db  From here on, for a whole file or since the restart.
 * @property {Level[]} max_db
 * @property {number} measured_s
 * @property {number} missing_s
 * @property {Record<string, Level>} metrics
 * @property {number} clipped_samples
 * @property {number} limited_samples
 * @property {number} turned_down_db  By the level guard, over the last half second.
 * @property {Record<Ear, EarReading>} ears
 */

export {};
