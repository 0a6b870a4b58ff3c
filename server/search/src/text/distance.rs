//! Levenshtein's distance.

use smallvec::SmallVec;

use super::code_points;

/// The distance in characters, unless it is above `most`. The time is linear for a given `most`.
pub fn edit_distance(a: &[u8], b: &[u8], most: u8) -> Option<u8> {
    if a.len().abs_diff(b.len()) > 4 * usize::from(most) {
        return None;
    }
    if a.is_ascii() && b.is_ascii() {
        return within(a, b, most.into());
    }
    let decode = |text| code_points(text).collect::<SmallVec<[u32; 32]>>();
    within(&decode(a), &decode(b), most.into())
}

/// Only the cells within `most` of the diagonal are worked out.
fn within<T: PartialEq>(a: &[T], b: &[T], most: usize) -> Option<u8> {
    if a.len().abs_diff(b.len()) > most {
        return None;
    }
    let mut row: SmallVec<[usize; 32]> = (0..=b.len()).collect();
    for (i, character) in a.iter().enumerate() {
        let first = i.saturating_sub(most);
        let mut diagonal = row[first];
        row[first] = if first == 0 { i + 1 } else { most + 1 };
        let mut least = row[first];
        for j in first..b.len().min(i + most + 1) {
            let replaced = diagonal + usize::from(*character != b[j]);
            diagonal = row[j + 1];
            row[j + 1] = replaced.min(diagonal + 1).min(row[j] + 1);
            least = least.min(row[j + 1]);
        }
        if least > most {
            return None;
        }
    }
    (row[b.len()] <= most).then_some(row[b.len()] as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distance_is_found_up_to_the_limit() {
        for (a, b, distance) in [
            ("", "", 0),
            ("", "ab", 2),
            ("kitten", "sitting", 3),
            ("été", "ete", 2),
            ("ab", "ba", 2),
            ("abcdef", "cdefgh", 4),
        ] {
            for most in 0..6 {
                let expected = (distance <= most).then_some(distance);
                assert_eq!(
                    edit_distance(a.as_bytes(), b.as_bytes(), most),
                    expected,
                    "{a} {b} {most}"
                );
                assert_eq!(
                    edit_distance(b.as_bytes(), a.as_bytes(), most),
                    expected,
                    "{b} {a} {most}"
                );
            }
        }
    }
}
