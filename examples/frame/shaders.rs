//! The shaders, in WGSL. Those of the scene follow `WORLD`, and those of the post-processing `SCREEN`.

/// The camera, the sun and the boxes, all from the time.
pub const WORLD: &str = "
@group(0) @binding(0) var<uniform> time: f32;

struct Spark { position: vec3f, life: f32, velocity: vec3f, heat: f32 }
struct Surface { position: vec3f, normal: vec3f }

const TO_SUN = vec3f(-0.72, 0.6, 0.35);

// x goes to the right, y down and z ahead.
fn seen_from(eye: vec3f, center: vec3f, point: vec3f) -> vec3f {
    let ahead = normalize(center - eye);
    let right = normalize(cross(ahead, vec3f(0, 1, 0)));
    return (point - eye) * mat3x3f(right, cross(ahead, right), ahead);
}

fn on_screen(point: vec3f) -> vec4f {
    let angle = 0.1 + time * 0.1;
    let seen = seen_from(vec3f(sin(angle) * 11, 5, cos(angle) * 11), vec3f(0, 1.3, 0), point);
    return vec4f(seen.xy * vec2f(9.0 / 16, 1) * 2.2, seen.z - 1, seen.z);
}

fn in_sunlight(point: vec3f) -> vec3f {
    return seen_from(TO_SUN * 15, vec3f(0), point) / vec3f(9, 9, 30);
}

// A corner of the square from -1 to 1, as two triangles.
fn square(vertex: u32) -> vec2f {
    var corners = array(vec2f(-1, -1), vec2f(1, -1), vec2f(1, 1), vec2f(-1, -1), vec2f(1, 1), vec2f(-1, 1));
    return corners[vertex % 6];
}

// Box 0 is the floor, box 1 the fountain, and the others stand around it.
fn box_surface(vertex: u32) -> Surface {
    let index = vertex / 36;
    let face = vertex / 6 % 6;
    let normal = vec3f(vec3u(face / 2) == vec3u(0, 1, 2)) * (f32(face % 2) * 2 - 1);
    let corner = normal + normal.yzx * square(vertex).x + normal.zxy * square(vertex).y;
    let angle = f32(index) * 0.7854;
    var size = vec3f(0.35, 0.7 + f32(index * 5 % 4) * 0.3, 0.35);
    var center = vec3f(sin(angle) * 4, size.y, cos(angle) * 4);
    if index < 2 {
        size = select(vec3f(0.6, 0.25, 0.6), vec3f(5.5, 0.15, 5.5), index == 0);
        center = vec3f(0, select(size.y, -size.y, index == 0), 0);
    }
    return Surface(center + corner * size, normal);
}";

pub const SIMULATE: &str = "
@group(0) @binding(1) var<storage, read_write> sparks: array<Spark>;

fn random(seed: u32) -> f32 {
    var bits = seed * 747796405 + 2891336453;
    bits = (bits ^ (bits >> 15)) * 2246822519;
    return f32((bits ^ (bits >> 13)) >> 8) / 16777216;
}

fn moved(spark: Spark, seconds: f32) -> Spark {
    let fall = vec3f(0, -6 * seconds, 0);
    let position = spark.position + (spark.velocity + fall / 2) * seconds;
    return Spark(position, spark.life - seconds, spark.velocity + fall, spark.heat);
}

@compute @workgroup_size(64) fn compute(@builtin(global_invocation_id) id: vec3u) {
    var spark = sparks[id.x];
    if spark.life <= 0 {
        let seed = (id.x + u32(time * 30) * arrayLength(&sparks)) * 4;
        let angle = random(seed) * 6.2832;
        let spread = sqrt(random(seed + 1)) * 1.3;
        let velocity = vec3f(sin(angle) * spread, 5 + random(seed + 2) * 1.6, cos(angle) * spread);
        // The fountain is in full flow from the first frame on.
        let age = select(0, random(seed + 3) * 2, time == 0);
        spark = moved(Spark(vec3f(0, 0.5, 0), 2, velocity, random(id.x)), age);
    }
    sparks[id.x] = moved(spark, 1.0 / 30);
}";

pub const SHADOW: &str = "
@vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4f(in_sunlight(box_surface(i).position), 1);
}";

pub const BOXES: &str = "
@group(0) @binding(1) var shadow: texture_depth_2d;
@group(0) @binding(2) var tiles: texture_2d<f32>;
@group(0) @binding(3) var how: sampler;

struct Corner { @builtin(position) clip: vec4f, @location(0) position: vec3f, @location(1) normal: vec3f }

@vertex fn vertex(@builtin(vertex_index) i: u32) -> Corner {
    let surface = box_surface(i);
    return Corner(on_screen(surface.position), surface.position, surface.normal);
}

fn sunlit(point: vec3f) -> f32 {
    let seen = in_sunlight(point);
    let texel = vec2i((seen.xy / 2 + 0.5) * vec2f(textureDimensions(shadow)));
    var lit = 0.0;
    for (var i = 0; i < 9; i++) {
        lit += f32(seen.z < textureLoad(shadow, texel + vec2i(i % 3, i / 3) - 1, 0));
    }
    return lit / 9;
}

@fragment fn fragment(it: Corner) -> @location(0) vec4f {
    let tile = textureSample(tiles, how, it.position.xz / 11 + 0.5).rgb;
    let albedo = select(vec3f(0.6, 0.58, 0.55), tile, it.position.y < 0.001);
    let sun = vec3f(0.9, 0.85, 0.8) * max(dot(it.normal, TO_SUN), 0) * sunlit(it.position + it.normal * 0.06);
    let to_fire = vec3f(0, 2, 0) - it.position;
    let fire = vec3f(6, 2.4, 0.6) * max(dot(it.normal, normalize(to_fire)), 0) / (1 + dot(to_fire, to_fire));
    return vec4f(albedo * (vec3f(0.05, 0.07, 0.13) + sun + fire), 1);
}";

pub const SPARKS: &str = "
@group(0) @binding(1) var<storage, read> sparks: array<Spark>;

struct Corner { @builtin(position) clip: vec4f, @location(0) offset: vec2f, @location(1) color: vec3f }

@vertex fn vertex(@builtin(vertex_index) i: u32) -> Corner {
    let spark = sparks[i / 6];
    let color = mix(vec3f(4, 0.7, 0.1), vec3f(5, 2.6, 0.7), spark.heat) * max(spark.life, 0);
    return Corner(on_screen(spark.position) + vec4f(square(i) * vec2f(9.0 / 16, 1) * 0.07, 0, 0), square(i), color);
}

@fragment fn fragment(it: Corner) -> @location(0) vec4f {
    return vec4f(it.color * max(1 - length(it.offset), 0), 0);
}";

/// A triangle that covers the target, and a blur of the source.
pub const SCREEN: &str = "
@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;

struct Corner { @builtin(position) clip: vec4f, @location(0) uv: vec2f }

@vertex fn vertex(@builtin(vertex_index) i: u32) -> Corner {
    let uv = vec2f(f32(i % 2), f32(i / 2)) * 2;
    return Corner(vec4f(uv * 2 - 1, 0, 1), uv);
}

fn blurred(uv: vec2f) -> vec3f {
    var sum = vec3f(0);
    for (var i = 0; i < 4; i++) {
        let offset = vec2f(f32(i % 2), f32(i / 2)) * 2 - 1;
        sum += textureSampleLevel(source, how, uv + offset / vec2f(textureDimensions(source)), 0).rgb;
    }
    return sum / 4;
}";

pub const BRIGHT: &str = "
@fragment fn fragment(it: Corner) -> @location(0) vec4f { return vec4f(max(blurred(it.uv) - 0.8, vec3f(0)), 1); }";

pub const BLUR: &str = "
@fragment fn fragment(it: Corner) -> @location(0) vec4f { return vec4f(blurred(it.uv), 1); }";

pub const TONE_MAP: &str = "
@group(0) @binding(2) var scene: texture_2d<f32>;

@fragment fn fragment(it: Corner) -> @location(0) vec4f {
    let light = textureLoad(scene, vec2i(it.clip.xy), 0).rgb + blurred(it.uv) * 0.2;
    return vec4f(1 - exp(-1.3 * light), 1);
}";
