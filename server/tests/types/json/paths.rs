//! What RFC 9535 adds to RedisJSON's paths.

use super::redisjson::converse;
use crate::support::Gyre;

#[test]
fn what_redis_lacks_is_as_the_rfc_has_it() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        r#"
        JSON.SET k $ {"n":[0,1,2,3],"r":[{"t":"ab"},{"t":"b\r","u":[1,2]},{}],"é":1,"\u0020a\n":2,"😀":3}
        JSON.GET k $.n[::-1] => `[3,2,1,0]`
        JSON.GET k $.n[2:0:-1] => `[2,1]`
        JSON.GET k $.n[-1:-9:-2] => `[3,1]`
        JSON.GET k $.n[-9::-1] => `[]`
        JSON.GET k $.n[::0] => `[]`
        JSON.GET k $.n[3,:2,?@==2,*] => `[3,0,1,2,0,1,2,3]`
        JSON.GET k $.é => `[1]`
        JSON.GET k $['\u0020a\n',"\uD83D\uDE00"] => `[2,3]`
        JSON.GET k hex:240a5b096e756c6c5d => -Error occurred at position 4, expected a string, an index, a slice, '*' or '?'
        JSON.GET k hex:240a5b09276e270d5d5b305d => `[0]`
        JSON.GET k $.n[?@>2e0] => `[3]`
        JSON.GET k $.r[?!@.t] => `[{}]`
        JSON.GET k $.n[?!(@<1||@>2)] => `[1,2]`
        JSON.GET k $.r[?length(@.t)==2&&length(@.u)==2].u => `[[1,2]]`
        JSON.GET k $.r[?length(@.t)==length(@.x)] => `[{}]`
        JSON.GET k $.r[?count(@..*)>1].u => `[[1,2]]`
        JSON.GET k $.r[?value(@.*)=="ab"] => `[{"t":"ab"}]`
        JSON.GET k $.r[?match(@.t,".b")].t => `["ab"]`
        JSON.GET k $.r[?match(@.t,"b.")].t => `[]`
        JSON.GET k $.r[?search(@.t,"\\p{Ll}b")].t => `["ab"]`
        JSON.GET k $.r[?@.t=~"\\bb"].t => `["b\r"]`
        JSON.SET w $ ["é-b","éb"]
        JSON.GET w $[?@=~"\\bb"] => `["é-b"]`
        "#,
    );
}

#[test]
fn a_fault_is_named_with_its_position() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        r#"
        JSON.SET k $ {}
        JSON.GET k $. => -Error occurred at position 2, expected a name, '*' or '['
        JSON.GET k a[0 => -Error occurred at position 5, expected ']'
        JSON.GET k .a) => -Error occurred at position 3, expected '.', '..' or '['
        JSON.GET k $[01] => -Error occurred at position 3, expected ']'
        JSON.GET k $["a => -Error occurred at position 4, expected a closing quote
        JSON.GET k $["\uD800"] => -Error occurred at position 9, expected an escape sequence
        JSON.GET k $[::-0] => -Error occurred at position 6, a number of the slice is out of range
        JSON.GET k $[?@>] => -Error occurred at position 5, expected '@', '$', a value or a function
        JSON.GET k $[?length(@)] => -Error occurred at position 12, expected a comparison
        JSON.GET k $[?length(@.*)>1] => -Error occurred at position 13, expected a path of names and indices alone
        JSON.GET k $[?@[0,'a']>1] => -Error occurred at position 13, a path with selectors of several kinds cannot be compared
        JSON.DEL k $[ => -Error occurred at position 2, expected a string, an index, a slice, '*' or '?'
        JSON.GET k hex:242eff => -Couldn't parse as UTF-8 string
        "#,
    );
}
