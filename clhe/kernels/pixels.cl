/* Reads and writes vectors of pixels, and tells which of them are counted. */
<%include file="vector.cl"/>
<%include file="job.cl"/>
<%
    sample = {"uint8": "uchar", "uint16": "ushort", "int16": "short", "float32": "float"}[dtype]
    value = "float" if continuous else "int"
%>
#define CHANNELS ${channels}
#define COLORS ${colors}
#define OUT_CHANNELS ${out_channels}

/* A sample is what is stored; a value is the same in a type to compute with. */
#define SAMPLE ${sample}
typedef ${sample}${lanes} samplev;
typedef ${value} value;
typedef ${value}v valuev;
#define to_value(x) CONVERT(${value}, x)
#define to_sample(x) CONVERT(${sample}, x)

typedef struct { valuev c[${max(channels, out_channels)}]; } Pixels;

/* Strides in samples. `start` is where the pixel at the origin of the whole image would be. */
typedef struct { long start, image, z, y, x, c; } View;

INLINE long row_start(View view, int image, int z, int y)
{
    return view.start + image * view.image + z * view.z + y * view.y;
}

<%def name="strided_load(name, type)">\
/* Only the first n samples exist. The other lanes repeat the last of them. */
INLINE ${type}${lanes} ${name}(global const ${type} *from, long step, int n)
{
    if (step == 1 && n >= LANES) {
% if gpu:
        /* vload promises no alignment, so GPUs split it into single loads. */
        if ((size_t)from % sizeof(${type}${lanes}) == 0) return *(global const ${type}${lanes} *)from;
% endif
        return LOAD(global, ${type}, LANES, from);
    }
% if gpu:
    return (${type}${lanes})(${", ".join(f"from[MIN({i}, n - 1) * step]" for i in range(lanes))});
% else:
    ${type} lanes[LANES];
    KEEP_SMALL for (int i = 0; i < LANES; i++) lanes[i] = from[MIN(i, n - 1) * step];
    return LOAD(private, ${type}, LANES, lanes);
% endif
}
</%def>\
${strided_load("load_samples", sample)}

INLINE void store_samples(global SAMPLE *to, long step, int n, samplev part${lanes})
{
    if (step == 1 && n >= LANES) {
% if gpu:
        if ((size_t)to % sizeof(samplev) == 0) *(global samplev *)to = part${lanes};
        else
% endif
        STORE(global, SAMPLE, LANES, to, part${lanes});
% if not gpu:
    } else if (step == 1) {
% for width in (8, 4, 2)[(16, 8, 4).index(lanes):]:
        ${sample}${width} part${width} = part${2 * width}.lo;
        if (n & ${width}) {
            STORE(global, SAMPLE, ${width}, to, part${width});
            part${width} = part${2 * width}.hi;
            to += ${width};
        }
% endfor
        if (n & 1) *to = part2.lo;
% endif
    } else {
        SAMPLE lanes[LANES];
        STORE(private, SAMPLE, LANES, lanes, part${lanes});
        KEEP_SMALL for (int i = 0; i < LANES; i++)
            if (i < n) to[i * step] = lanes[i];
    }
}

% if dtype == "uint8" and lanes == 16:
<%include file="avx2.cl"/>
% endif

INLINE Pixels load_pixels(global const SAMPLE *row, View view, int x, int n)
{
    Pixels p;
% if packed:
    view.x = CHANNELS;
    view.c = 1;
% endif
    row += x * view.x;
% if packed and channels > 1:
    if (n >= LANES) {
#if defined(HAVE_BYTE_SHUFFLES) && CHANNELS == 3
        return load_triples(row);
#endif
    % for part in range(channels):
        samplev part${part} = load_samples(row + ${part} * LANES, 1, LANES);
    % endfor
    % for c in range(channels):
        p.c[${c}] = to_value((samplev)(${", ".join(f"part{i // lanes}.s{i % lanes:x}" for i in range(c, lanes * channels, channels))}));
    % endfor
        return p;
    }
% endif
    #pragma unroll
    for (int c = 0; c < CHANNELS; c++) p.c[c] = to_value(load_samples(row + c * view.c, view.x, n));
    return p;
}

INLINE void store_pixels(global SAMPLE *row, View view, int x, int n, Pixels p)
{
% if packed:
    view.x = OUT_CHANNELS;
    view.c = 1;
% endif
    row += x * view.x;
% if packed and out_channels > 1:
    if (n >= LANES) {
#if defined(HAVE_BYTE_SHUFFLES) && OUT_CHANNELS == 3
        store_triples(row, p);
        return;
#elif ${int(dtype == "uint8" and lanes == 16 and not gpu)} && OUT_CHANNELS == 3
        /* Compilers interleave bytes one by one, so the pixels are joined as words instead. */
        uint16 words = as_uint16((p.c[0] & 255) | (p.c[1] & 255) << 8 | (p.c[2] & 255) << 16);
        uint16 used = (uint16)(0, 8, 16, 0, 8, 16, 0, 8, 16, 0, 8, 16, 0, 0, 0, 0);
        words = words.s01245689acde0000 >> used | words.s1235679abdef0000 << (24 - used);
        vstore16(as_uchar16(words.s0123), 0, row);
        vstore16(as_uchar16(words.s4567), 1, row);
        vstore16(as_uchar16(words.s89ab), 2, row);
        return;
#endif
    % for c in range(out_channels):
        samplev c${c} = to_sample(p.c[${c}]);
    % endfor
    % for part in range(out_channels):
        store_samples(row + ${part} * LANES, 1, LANES, (samplev)(${", ".join(f"c{i % out_channels}.s{i // out_channels:x}" for i in range(part * lanes, (part + 1) * lanes))}));
    % endfor
        return;
    }
% endif
    #pragma unroll
    for (int c = 0; c < OUT_CHANNELS; c++) store_samples(row + c * view.c, view.x, n, to_sample(p.c[c]));
}

% if masked:
${strided_load("load_mask", "uchar")}
% endif

/* Whether each sample is to be counted: not masked, not nodata, and finite. */
INLINE intv is_counted(Job job, valuev samples, global const uchar *mask, long step, int n)
{
    intv counted = -1;
% if masked:
    counted &= to_int(load_mask(mask, step, n)) != 0;
% endif
% if nodata:
    counted &= samples != (value)job.nodata;
% endif
% if continuous:
    counted &= (as_intv(samples) & 0x7f800000) != 0x7f800000;
% endif
    return counted;
}
