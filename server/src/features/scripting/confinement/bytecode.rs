//! Reading the bytecode that Lua 5.1 dumps, in this machine's byte order.

/// A function.
pub struct Prototype<'a> {
    pub upvalues: usize,
    pub registers: usize,
    pub code: Vec<Instruction>,
    /// `None` for one that is no string.
    pub constants: Vec<Option<&'a [u8]>>,
    pub children: Vec<Self>,
}

/// ```text
///  31      23 22     14 13     6 5     0
/// |    B     |    C    |   A    |  op   |
/// |         Bx         |
/// ```
#[derive(Clone, Copy)]
pub struct Instruction(u32);

/// From here on, B and C name a constant and not a register.
pub const FIRST_CONSTANT: usize = 256;

/// Those that the analysis treats alike share a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Op {
    Move,
    LoadConstant,
    LoadBool,
    LoadNil,
    GetUpvalue,
    GetGlobal,
    GetTable,
    SetGlobal,
    SetUpvalue,
    SetTable,
    NewTable,
    Method,
    Arithmetic,
    Unary,
    Length,
    Concat,
    Jump,
    Compare,
    Test,
    TestSet,
    Call,
    TailCall,
    Return,
    ForLoop,
    ForPrepare,
    IteratorLoop,
    SetList,
    Close,
    Closure,
    Vararg,
}

impl Instruction {
    pub fn op(self) -> Option<Op> {
        Some(match self.0 & 63 {
            0 => Op::Move,
            1 => Op::LoadConstant,
            2 => Op::LoadBool,
            3 => Op::LoadNil,
            4 => Op::GetUpvalue,
            5 => Op::GetGlobal,
            6 => Op::GetTable,
            7 => Op::SetGlobal,
            8 => Op::SetUpvalue,
            9 => Op::SetTable,
            10 => Op::NewTable,
            11 => Op::Method,
            12..=17 => Op::Arithmetic,
            18 | 19 => Op::Unary,
            20 => Op::Length,
            21 => Op::Concat,
            22 => Op::Jump,
            23..=25 => Op::Compare,
            26 => Op::Test,
            27 => Op::TestSet,
            28 => Op::Call,
            29 => Op::TailCall,
            30 => Op::Return,
            31 => Op::ForLoop,
            32 => Op::ForPrepare,
            33 => Op::IteratorLoop,
            34 => Op::SetList,
            35 => Op::Close,
            36 => Op::Closure,
            37 => Op::Vararg,
            _ => return None,
        })
    }

    /// A, B and C.
    pub fn operands(self) -> [usize; 3] {
        [self.0 >> 6 & 255, self.0 >> 23, self.0 >> 14 & 511].map(|bits| bits as usize)
    }

    pub fn bx(self) -> usize {
        (self.0 >> 14) as usize
    }

    /// Where it jumps to, if the instruction after it is at `next`.
    pub fn target(self, next: usize) -> Option<usize> {
        const BIAS: usize = (1 << 17) - 1;
        (next + self.bx()).checked_sub(BIAS)
    }
}

/// The main function. The compiler has bounded how deep the others nest.
pub fn read(dump: &[u8]) -> Option<Prototype<'_>> {
    let mut reader = Reader(dump.strip_prefix(b"\x1bLua\x51\0")?);
    let sizes = [cfg!(target_endian = "little").into(), 4, size_of::<usize>() as u8, 4, 8, 0];
    (reader.array()? == sizes).then(|| reader.function())?.filter(|_| reader.0.is_empty())
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn word(&mut self) -> Option<u32> {
        self.array().map(u32::from_ne_bytes)
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let len = usize::from_ne_bytes(self.array()?);
        // The length counts a closing zero.
        self.0.split_off(..len).map(|string| &string[..len.saturating_sub(1)])
    }

    fn list<T>(&mut self, element: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.word()?).map(|_| element(self)).collect()
    }

    fn constant(&mut self) -> Option<Option<&'a [u8]>> {
        match self.array()? {
            [0] => Some(None),
            [1] => self.array::<1>().map(|_| None),
            [3] => self.array::<8>().map(|_| None),
            [4] => self.string().map(Some),
            _ => None,
        }
    }

    fn function(&mut self) -> Option<Prototype<'a>> {
        let (_source, _lines) = (self.string()?, self.array::<8>()?);
        let [upvalues, _parameters, _is_vararg, registers] = self.array()?.map(usize::from);
        let code = self.list(|it| it.word().map(Instruction))?;
        let (constants, children) = (self.list(Self::constant)?, self.list(Self::function)?);
        // Lines, and the names of locals and upvalues.
        self.list(|it| it.word().map(drop))?;
        self.list(|it| it.string().and_then(|_| it.array::<8>()).map(drop))?;
        self.list(|it| it.string().map(drop))?;
        Some(Prototype { upvalues, registers, code, constants, children })
    }
}
