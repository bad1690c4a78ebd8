//! Capitals and digits of 3 by 5 texels.

/// The width and height of a glyph, with the gap to its neighbours.
pub const CELL: [u32; 2] = [4, 6];

/// An octal digit for each row, from the top.
#[rustfmt::skip]
const SHAPES: [u16; 36] = [
    0o75557, 0o26227, 0o71747, 0o71317, 0o55711, 0o74717, 0o74757, 0o71122, 0o75757, 0o75717, 0o25755, 0o65656,
    0o34443, 0o65556, 0o74647, 0o74644, 0o34553, 0o55755, 0o72227, 0o11152, 0o55655, 0o44447, 0o57755, 0o65555,
    0o25552, 0o65644, 0o25573, 0o65655, 0o34216, 0o72222, 0o55557, 0o55552, 0o55775, 0o55255, 0o55222, 0o71247,
];

/// The coverage of a cell's texels, row by row. What the font lacks is blank.
pub fn rasterize(letter: char) -> [u8; (CELL[0] * CELL[1]) as usize] {
    let shape = letter.to_digit(36).map_or(0, |index| SHAPES[index as usize]);
    std::array::from_fn(|i| {
        let (x, y) = (i as u32 % CELL[0], i as u32 / CELL[0]);
        if x < 3 && y < 5 && shape >> (14 - 3 * y - x) & 1 == 1 { 255 } else { 0 }
    })
}
