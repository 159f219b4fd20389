"""The words of audiograms and gain tables, by meaning.

Case and accents do not count, and an underscore joins the two words of a phrase.
"""

# ruff: noqa: RUF001

WORDS = {
    # Which ear
    "left": "left leftear links linkes linker linkeroor gauche izquierdo izquierda sinistro "
    "sinistra esquerdo esquerda vänster venstre vasen lewe lewy levé левое левый 左 좌 왼쪽",
    "right": "right rightear rechts rechtes rechter rechteroor droit droite derecho derecha "
    "destro destra direito direita höger højre høyre oikea prawe prawy pravé sağ правое "
    "правый 右 우 오른쪽",
    "both": "both binaural bilateral beide beidseitig ambos either",
    # What was measured, and how
    "air": "ac air air_conduction air_conductor insert inserts headphone headphones "
    "earphone earphones luft luftleitung lucht luchtgeleiding aérienne aérea 気導 气导",
    "bone": "bc bone bone_conduction bone_conductor mastoid forehead knochen knochenleitung "
    "beengeleiding osseuse ósea óssea 骨導 骨导",
    "field": "sound_field soundfield free_field freefield freifeld champ_libre campo_libre",
    "aided": "aided versorgt aufblähkurve appareillé",
    "unaided": "unaided unversorgt",
    "discomfort": "ucl ull ldl uncomfortable discomfort unbehaglichkeit unbehaglichkeitsschwelle "
    "inconfort molestia",
    "comfort": "mcl comfortable",
    "masking": "masking masker vertäubung masquage enmascaramiento",
    "masked": "masked vertäubt masqué enmascarado",
    "untested": "dnt cnt untested not_tested",
    "repeat": "retest repeat",
    "threshold": "threshold thresholds thr thresh htl schwelle hörschwelle seuil seuils umbral "
    "soglia limiar drempel",
    "no response": "nr n_r no_response noresponse not_heard limit_reached at_limit keine_antwort "
    "sans_réponse sin_respuesta",
    "response": "response responded heard antwort réponse respuesta",
    "gain": "gain gains ig reig insertion verstärkung ganancia guadagno ganho versterking",
    "uncorrected": "reag aided_gain coupler kuppler",
    "output": "output outputs aided_response splogram rear resr mpo ospl sspl ausgang "
    "ausgangspegel sortie salida",
    "compression": "cr ratio tk knee kneepoint attack release",
    "target": "target targets ziel cible",
    # Units
    "db": "db decibel decibels",
    "hl": "hl dbhl ehl dbhv",
    "spl": "spl dbspl upa μpa",
    "other unit": "dbfs percent dba db_a dbv dbu dbsl nhl dbnhl",
    # What a column holds
    "frequency": "frequency frequencies freq freqs hz khz hertz pitch frequenz fréquence "
    "frecuencia frequenza frequência frequentie frekvens taajuus częstotliwość frekans "
    "частота гц 周波数 频率 주파수",
    "level": "level levels intensity pegel niveau nivel livello",
    "input": "input inputs eingang eingangspegel entrée entrada ingresso",
    "ear": "ear ears side earside ohr seite oreille côté oído oreja orecchio orelha ouvido "
    "lado oor öra øre korva ucho kulak ухо 耳 귀",
    "type": "type kind conduction transducer condition measure mode unit units typ tipo",
    "listener": "id seqn subject participant patient listener client name",
    "remark": "note notes comment comments remark remarks status flag bemerkung remarque",
    "detail": "date time timestamp datum fecha year age dob birth sex gender examiner index row "
    "test trial program programme programm memory channel band",
    "summary": "pta average avg mean total sum mittel mittelwert moyenne promedio srt wrs",
    "yes": "yes y true t on ja wahr oui vrai sí",
    "no": "no n false f off not non without nein falsch faux",
    "": "a an and at by for in is my of the with de du und et x o value values result results "
    "hearing loss hörverlust audiogram audiogramm audiogramme audiograma audiometry pure tone "
    "tones stimulus unmasked normal ok phone table data fitting real soft medium moderate loud "
    "speech warble pulsed red blue",
}

ABBREVIATIONS = {
    "left": "l le lt li as og oi oe os sx sol",
    "right": "r re rt ad od dx",
    "air": "ll ca va",
    "bone": "kl co vo bot",
    "field": "sf ff",
    "masking": "mask",
    "gain": "g",
    "output": "out",
    "compression": "ct",
    "hl": "hv",
    "other unit": "fs sl",
    "input": "lin",
}
"""These count only among words that are understood: "L. Smith & Co" names no ear and no test."""

NAMES = {
    r"nal[ _-]?(nl[12]|rp?)|dsl([ _-]?v?5(\.0)?)?|fig6|camfit": "",
    r"(tdh|dd|hda|er)[ -]?\d{1,3}[ac]?": "earphone",
    r"b-?[78]1": "bone",
    r"spl-o-gram": "splogram",
    r"(?<=[(\[])%": "percent",
    r"2[ -]?cc": "coupler",
}
"""Patterns with digits or signs in them, and the word that each stands for."""

EARS = frozenset({"left", "right", "both"})
UNITS = frozenset({"hl", "spl", "other unit"})
ALTERNATIVES = (EARS, UNITS, {"air", "bone", "field"}, {"aided", "unaided"}, {"gain", "output"})
"""Within each of these, what is said nearer to a value overrules what is said further from it."""
KEYS = frozenset({"ear", "type", "listener", "remark", "detail"})
"""The headings of columns that describe values, and hold none."""
FLAGS = frozenset({"response", "no response", "masked", "masking", "aided", "bone"})
"""The headings of columns that may hold yes and no."""

DESCRIPTIONS = {
    "bone": "bone conduction",
    "field": "sound-field levels",
    "aided": "aided thresholds",
    "discomfort": "discomfort levels",
    "comfort": "comfortable levels",
    "masking": "masking levels",
    "untested": "points that were not tested",
    "gain": "gains",
    "uncorrected": "coupler or real-ear aided gains",
    "output": "output levels",
    "compression": "compressor settings",
    "threshold": "thresholds",
    "hl": "levels in dB HL",
    "spl": "levels in dB SPL",
    "other unit": "levels in dBFS or another unit",
}
"""What messages call the values that are so labelled."""
TESTS = frozenset({"air", "unaided", *DESCRIPTIONS}) - UNITS
