"""The text of the C file. A line that starts with a word in brackets is kept only if the loop has that feature."""

SIGNATURE = ", written by cvx_invariance."  # on the first line of the file, in every release
TEMPLATE = """\
[law]/* A certified control law, written by cvx_invariance. It is C99, needs no library and allocates nothing.
[filter]/* A certified safety filter, written by cvx_invariance. It is C99, needs no library and allocates nothing.
[filter] * Its table has $rows rows in $table_bytes bytes, and all its constants take $bytes bytes.
 *
 * Call ${law}_reset once. Then, once in each step, measure, call ${law}_step, and apply u. All values are physical.
 * ${law}_step returns 1 while the guarantee holds, and 0 otherwise. If a measurement, or the input for it, is NaN or
 * infinite, it returns -1 and changes nothing. Include this file in one source file, or copy the declarations below
 * into a header.
[filter] *
[filter] * ${law}_step changes the wanted input as far as it must. ${law}_track takes its place to follow a set point.
[filter][single] * It estimates a constant disturbance, so as to leave no offset. That it settles is tested, not proven.
[filter][several] * With several inputs it may keep an offset, since it stops on a line and not at the nearest point.
[filter] * While they return 0, or if the wanted value is NaN or infinite, a linear law acts instead.
[sensor] *
[sensor] * The guarantee is for the true state. It starts at a reading whose whole box of errors lies in the
[sensor] * certified set, and ends if such a box lies outside. A step that returns -1 ends it too, and the
[sensor] * history must then fill again.
[rate] *
[rate] * u never changes by more than its rate. Until a reset has given a finite last input, every step returns -1.
 *
$notes
 */

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "This file must tell NaN from a number. Compile it without -ffast-math, -Ofast, -ffinite-math-only or /fp:fast."
#endif
/* The certificate does not hold in single precision: not where double is short, as on an AVR, and not where constants
 * are, as with -fsingle-precision-constant. */
typedef char ${law}_needs_a_double_of_64_bits[sizeof(double) == sizeof(unsigned long long) ? 1 : -1];
typedef char ${law}_needs_constants_of_64_bits[sizeof 1.0 == sizeof(double) ? 1 : -1];

$positions

typedef struct {
    double z[$n]; /* the state with its history, as deviations from the operating point */
[w]    double last_w[$r];
[rate]    double last_u[$m];
[rate]    int no_u; /* whether the last input is unknown */
[filter]    double bias[$outputs], predicted[$outputs]; /* what the central plant misses, and what it expects next */
[filter]    int predicts; /* whether that came from a full history */
[sensor]    int inside; /* whether the guarantee held at the last step */
    long missing; /* steps until the history is full, or has settled */
    int no_y, no_w; /* whether the next measurement must stand in for the earlier ones */
} ${law}_state;

/* Forget the history. */
void ${law}_reset(${law}_state *s$last_argument);
/* The plant has rested at these outputs and inputs, so the guarantee need not wait for a history.
 * If one of them is NaN or infinite, this only clears the history. */
void ${law}_reset_at_rest(${law}_state *s, const double y[$outputs], const double u[$m]);
[law]int ${law}_step(${law}_state *s, const double y[$outputs], ${w_argument}double u[$m]);
[filter]int ${law}_step(${law}_state *s, const double y[$outputs], const double wanted[$m], ${w_argument}double u[$m]);
[filter]int ${law}_track(${law}_state *s, const double y[$outputs], const double set_point[$outputs], \
${w_argument}double u[$m]);

$tables

/* One step's values. v is [z; u; 1], and x is z from the centre of the certified set. */
typedef struct {
    double v[$size], x[$n], gauge;
    int expected, inside;
} ${law}_now;

/* Whether no value is NaN, or larger than this in magnitude. It compares their bits without the sign, where NaN is the
 * largest, because some compilers drop a test for NaN and have no macro that says so. */
static int ${law}_within(const double *values, int count, double largest)
{
    union { double number; unsigned long long bits; } value, limit;
    limit.number = largest;
    for (int i = 0; i < count; i++) {
        value.number = values[i];
        if ((value.bits & 0x7fffffffffffffffULL) > limit.bits) return 0;
    }
    return 1;
}

static double ${law}_dot(const double *a, const double *b, int count)
{
    double sum = 0.0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

void ${law}_reset(${law}_state *s$last_argument)
{
    for (int i = 0; i < $n; i++) s->z[i] = 0.0;
[w]    for (int i = 0; i < $r; i++) s->last_w[i] = 0.0;
[rate]    s->no_u = !${law}_within(last_u, $m, $largest);
[rate]    for (int i = 0; i < $m; i++) s->last_u[i] = s->no_u ? 0.0 : last_u[i];
[rate]    for (int i = 0; i < $u_end - $y_end; i++) s->z[$y_end + i] = s->last_u[i % $m] - ${law}_u0[i % $m];
[filter]    for (int i = 0; i < $outputs; i++) s->bias[i] = s->predicted[i] = ${law}_first_bias[i];
[filter]    s->predicts = 0;
[sensor]    s->inside = 0;
    s->missing = $wait;
    s->no_y = s->no_w = 1;
}

void ${law}_reset_at_rest(${law}_state *s, const double y[$outputs], const double u[$m])
{
    ${law}_reset(s$last_value);
    if (!${law}_within(y, $outputs, $largest) || !${law}_within(u, $m, $largest)) return;
    for (int i = 0; i < $y_end; i++) s->z[i] = y[i % $outputs] - ${law}_y0[i % $outputs];
    for (int i = $y_end; i < $u_end; i++) s->z[i] = u[(i - $y_end) % $m] - ${law}_u0[(i - $y_end) % $m];
    s->missing = 0;
    s->no_y = 0;
}

/* The state with these measurements, and the linear law's input there. Returns 0 if any of that is not finite. */
static int ${law}_observe(const ${law}_state *s, const double y[$outputs], ${w_argument}${law}_now *now)
{
    double *v = now->v;
    if (!${law}_within(y, $outputs, $largest)) return 0;
[w]    if (!${law}_within(w, $r, $largest)) return 0;
[rate]    if (s->no_u) return 0;

    now->expected = 1;
    for (int i = 0; i < $n; i++) v[i] = s->z[i];
    for (int i = 0; i < (s->no_y ? $y_end : $outputs); i++) v[i] = y[i % $outputs] - ${law}_y0[i % $outputs];
[w]    for (int i = 0; i < (s->no_w ? $n - $u_end : $r); i++) v[$u_end + i] = w[i % $r] - ${law}_w0[i % $r];
[w]    for (int i = 0; i < $r; i++) {
[w]        const double value = v[$u_end + i], change = s->no_w ? 0.0 : value - s->last_w[i];
[w]        if (value < ${law}_w_limits[0][i] || value > ${law}_w_limits[1][i]) now->expected = 0;
[w]        if (change > ${law}_w_limits[2][i] || -change > ${law}_w_limits[2][i]) now->expected = 0;
[w]    }

    now->gauge = 0.0;
    for (int i = 0; i < $n; i++) now->x[i] = v[i] - ${law}_centre[i];
    for (int i = 0; i < $facets; i++) {
        const double along = ${law}_dot(${law}_S[i], now->x, $n);
[polytope][exact]        if (along > now->gauge) now->gauge = along;
[sensor]        const double reach = s->inside ? along - ${law}_blur[i] : along + ${law}_blur[i];
[sensor]        if (reach > now->gauge) now->gauge = reach;
[ellipsoid]        now->gauge += along * along;
    }
    now->inside = !s->missing && now->expected && now->gauge <= $edge;

    for (int i = 0; i < $m; i++) v[$n + i] = ${law}_dot(${law}_K[i], now->x, $n) + ${law}_k0[i];
    v[$size - 1] = 1.0;
    return ${law}_within(v + $n, $m, $finite);
}

/* Bring the physical input u within its limits, and record that it is applied. */
static int ${law}_apply(${law}_state *s, ${law}_now *now, double u[$m])
{
    double *v = now->v;
[slanted]    double use = 1.0; /* an input outside U is drawn towards its middle */
[slanted]    for (int i = 0; i < $m; i++) v[$n + i] = u[i] - ${law}_u_middle[i];
[slanted]    for (int i = 0; i < $limits; i++) {
[slanted]        const double along = ${law}_dot(${law}_U[i], v + $n, $m);
[slanted]        if (along > use) use = along;
[slanted]    }
[slanted]    for (int i = 0; i < $m && use > 1.0; i++) u[i] = ${law}_u_middle[i] + v[$n + i] / (use * (1 + 1e-12));
    for (int i = 0; i < $m; i++) {
        if (u[i] < ${law}_u_limits[0][i]) u[i] = ${law}_u_limits[0][i];
        if (u[i] > ${law}_u_limits[1][i]) u[i] = ${law}_u_limits[1][i];
    }
[rate][slanted]    use = 1.0; /* clipping each input by itself could leave U */
[rate][slanted]    for (int i = 0; i < $m; i++) {
[rate][slanted]        const double along = (u[i] - s->last_u[i]) / ${law}_rate[i];
[rate][slanted]        if (along > use || -along > use) use = along > 0.0 ? along : -along;
[rate][slanted]    }
[rate][slanted]    for (int i = 0; i < $m && use > 1.0; i++) u[i] = s->last_u[i] + (u[i] - s->last_u[i]) / use;
[rate]    for (int i = 0; i < $m; i++) {
[rate]        const double last = s->last_u[i], side = u[i] > last ? 1.0 : -1.0;
[rate]        if (side * (u[i] - last) > ${law}_rate[i]) u[i] = last + side * ${law}_rate[i];
[rate]        /* Round-off may have made that sum too large. */
[rate]        if (side * (u[i] - last) > ${law}_rate[i]) u[i] -= side * $eps * (u[i] > 0.0 ? u[i] : -u[i]);
[rate]        s->last_u[i] = u[i];
[rate]    }

    for (int i = 0; i < $m; i++) v[$n + i] = u[i] - ${law}_u0[i];
[w]    for (int i = 0; i < $r; i++) s->last_w[i] = v[$u_end + i];
[history]    for (int i = $outputs; i < $n; i++) s->z[i] = ${law}_dot(${law}_shifts[i - $outputs], v, $size);
[filter]    for (int i = 0; i < $outputs; i++) s->predicted[i] = ${law}_dot(${law}_plant[i], v, $size);
[filter]    s->predicts = !s->missing;
    if (!now->expected && s->missing < $w_wait) s->missing = $w_wait;
    if (s->missing) s->missing--;
    s->no_y = s->no_w = 0;
[sensor]    s->inside = now->inside;
    return now->inside;
}
[sensor]
[sensor]/* A step without a reading. */
[sensor]static int ${law}_lost(${law}_state *s)
[sensor]{
[sensor]    s->inside = 0;
[sensor]    s->missing = $wait;
[sensor][filter]    s->predicts = 0;
[sensor]    return -1;
[sensor]}

[law]int ${law}_step(${law}_state *s, const double y[$outputs], ${w_argument}double u[$m])
[law]{
[law]    ${law}_now now;
[law]    if (!${law}_observe(s, y, ${w_value}&now)) return $refused;
[law]    for (int i = 0; i < $m; i++) u[i] = ${law}_u0[i] + now.v[$n + i];
[law]    return ${law}_apply(s, &now, u);
[law]}
"""

FILTER = """\
/* Narrow the t from ends[0] to ends[1] to those with at + t slope <= 0. */
static void ${law}_narrow(double at, double slope, double ends[2])
{
    if (slope > 0.0 && at + ends[1] * slope > 0.0) ends[1] = -at / slope;
    if (slope < 0.0 && at + ends[0] * slope > 0.0) ends[0] = -at / slope;
    if (!(slope > 0.0 || slope < 0.0) && at > 0.0) ends[0] = $finite;
}

/* The same for every row of the table, on the line v + t move. */
static void ${law}_cut(const double v[$size], const double move[$size], double ends[2])
{
    for (int i = 0; i < $rows; i++)
        ${law}_narrow(${law}_dot(${law}_G[i], v, $size), ${law}_dot(${law}_G[i], move, $size), ends);
}

static double ${law}_clip(double t, const double ends[2])
{
    return t < ends[0] ? ends[0] : t > ends[1] ? ends[1] : t;
}

/* Apply what the table allows of the wanted input. */
static int ${law}_filter(${law}_state *s, ${law}_now *now, const double wanted[$m], double u[$m])
{
    double wish[$m], v[$size], move[$size] = {0.0};
    const int heard = ${law}_within(wanted, $m, $largest);
    for (int i = 0; i < $m; i++) wish[i] = heard ? wanted[i] : ${law}_u0[i] + now->v[$n + i];
    for (int i = 0; i < $m; i++) u[i] = ${law}_u0[i] + now->v[$n + i];
    if (!now->inside) return ${law}_apply(s, now, u);

[exact]    /* The table is proven on S, and round-off may put the state a hair outside. */
[sensor]    /* Each row allows for the reading's error, so it holds for the true state, which lies in S. */
    for (int i = 0; i < $size; i++) v[i] = now->v[i];
[exact]    for (int i = 0; i < $n && now->gauge > 1.0; i++) v[i] = ${law}_centre[i] + now->x[i] / now->gauge;
[single]    /* The rows leave an interval. The variable is the physical input. */
[single]    double ends[2] = {-$largest, $largest};
[single]    v[$n] = -${law}_u0[0];
[single]    move[$n] = 1.0;
[single]    ${law}_cut(v, move, ends);
[single][gain]    if (ends[0] <= ends[1]) u[0] = ${law}_clip(wish[0], ends); /* otherwise the law's input stands */
[single][vertex]    u[0] = ${law}_clip(wish[0], ends); /* it is proven not to be empty */
[several]    /* The rows cut the segment from the law's input to the wanted one. If none is left, u stands. */
[several]    double ends[2] = {0.0, 1.0};
[several]    for (int i = 0; i < $m; i++) move[$n + i] = wish[i] - u[i];
[several]    ${law}_cut(v, move, ends);
[several]    for (int i = 0; i < $m && ends[0] <= ends[1]; i++)
[several]        u[i] = ends[1] < 1.0 ? u[i] + ends[1] * move[$n + i] : wish[i];
    return ${law}_apply(s, now, u);
}

int ${law}_step(${law}_state *s, const double y[$outputs], const double wanted[$m], ${w_argument}double u[$m])
{
    ${law}_now now;
    return ${law}_observe(s, y, ${w_value}&now) ? ${law}_filter(s, &now, wanted, u) : $refused;
}

int ${law}_track(${law}_state *s, const double y[$outputs], const double set_point[$outputs], \
${w_argument}double u[$m])
{
    ${law}_now now;
    double given[$given], towards[$outputs], rest[$size], move[$size], x[$n], wanted[$m];
    double ends[2] = {-$largest, $largest};
    if (!${law}_observe(s, y, ${w_value}&now)) return $refused;
    for (int i = 0; i < $outputs && s->predicts; i++) {
        const double most[2] = {-${law}_y_size[i], ${law}_y_size[i]}; /* so that a wild reading is soon forgotten */
        s->bias[i] += $learning * ${law}_clip(now.v[i] - s->predicted[i] - s->bias[i], most);
    }

    /* The rest points for this bias, on the line from the middle of the set points to the one that is asked for. */
    const int heard = ${law}_within(set_point, $outputs, $largest);
    for (int i = 0; i < $outputs; i++) {
        given[i] = ${law}_anchor[i];
        given[$outputs + i] = s->bias[i];
        towards[i] = heard ? set_point[i] - ${law}_y0[i] - ${law}_anchor[i] : 0.0;
    }
[w]    for (int i = 0; i < $r; i++) given[2 * $outputs + i] = now.v[$u_end + i];
    given[$given - 1] = 1.0;
    for (int i = 0; i < $size; i++) {
        rest[i] = ${law}_dot(${law}_rest[i], given, $given);
        move[i] = ${law}_dot(${law}_rest[i], towards, $outputs);
    }

    /* The nearest of them that lies in S, and whose input the table allows. */
    for (int i = 0; i < $n; i++) x[i] = rest[i] - ${law}_centre[i];
    for (int i = 0; i < $facets; i++)
        ${law}_narrow(${law}_dot(${law}_S[i], x, $n) - 1.0, ${law}_dot(${law}_S[i], move, $n), ends);
    ${law}_cut(rest, move, ends);
    for (int i = 0; i < $size; i++) rest[i] += ${law}_clip(1.0, ends) * move[i];

    for (int i = 0; i < $n; i++) x[i] = now.v[i] - rest[i];
    const int reachable = heard && ends[0] <= ends[1];
    for (int i = 0; i < $m; i++) {
        const double tracking = rest[$n + i] + ${law}_dot(${law}_tracking[i], x, $n);
        wanted[i] = ${law}_u0[i] + (reachable ? tracking : now.v[$n + i]);
    }
    return ${law}_filter(s, &now, wanted, u);
}
"""
