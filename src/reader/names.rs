//! What column names mean.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    // Values, the most wanted first.
    AdjustedClose,
    Close,
    Last,
    Price,
    Mid,
    Bid,
    Ask,
    Return,
    Loss,
    Value,
    /// A return, but only where there is nothing better.
    Change,
    Time,
    Symbol,
    /// A field that is known, and not wanted.
    Other,
}

/// Each role's names, as [`normalize`] leaves them. Among symbols, the earlier is the better.
const NAMES: [(Role, &str); 14] = [
    (
        Role::AdjustedClose,
        "adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjustedclosingprice adjclosingprice cierreajustado cierreajus clotureajustee bereinigterschlusskurs fechamentoajustado 调整后收盘价 調整後終値 수정종가",
    ),
    (
        Role::Close,
        "close closelast closeprice closingprice closing clsprc c schluss schlusskurs cloture dernier cierre ultimo fechamento chiusura slot slotkoers zamkniecie kapanis sistepris slutkurs закрытие 收盘 收盘价 收盤 收盤價 終値 종가",
    ),
    (
        Role::Last,
        "last pxlast lastprice lasttrade ltp zuletzt letzter laatste ostatnio simdi senaste terakhir settle pxsettle settlement settlementprice",
    ),
    (
        Role::Price,
        "price px prc p tradeprice nav kurs preis prix cours precio preco prezzo koers fiyat cena цена 价格 最新价 価格 가격 单位净值",
    ),
    (Role::Mid, "mid midprice pxmid midpoint"),
    (Role::Bid, "bid bidprice pxbid bestbid bidclose closebid geld"),
    (Role::Ask, "ask askprice pxask bestask askclose closeask offer brief"),
    (
        Role::Return,
        "return returns ret r logreturn logreturns logret dailyreturn dailyreturns simplereturn returnpct pctreturn percentreturn returnpercent pnl pl profit rendite rendement rendimiento retorno rendimento 收益率",
    ),
    (Role::Loss, "loss losses claim claims claimamount verlust perte perdida"),
    (Role::Value, "value obsvalue level rate wert valeur valor valore"),
    (Role::Change, "change chg pctchange changepct percentchange var 涨跌幅"),
    (
        Role::Time,
        "time date dates datetime timestamp ts t dt day period timeperiod tradedate tradingdate tradetime observationdate opentime gmttime utctime localtime unix unixtime unixtimestamp epoch year month datum zeit uhrzeit fecha hora data heure ora tarih tanggal дата время 日期 时间 交易日期 時間 日付 時刻 日時 날짜 일자",
    ),
    (
        Role::Symbol,
        "symbol ticker sym tic ric tscode sourcekey instrument security stock asset pair productid contract code isin permno indexname symbole simbolo name 股票代码 代码 证券代码 銘柄コード 종목코드 名称",
    ),
    (
        Role::Other,
        "open high low o h l v volume vol tickvol tickvolume openint openinterest vwap turnover trades count amount size qty quantity id index unnamed0 row no dividends dividend stocksplits capitalgains prevclose previousclose pxopen pxhigh pxlow pxvolume marketcap closetime per apertura maximo minimo abertura maxima minima eroffnung hoch tief volumen umsatz ouverture ouv plushaut plusbas massimo minimo 开盘 开盘价 最高 最高价 最低 最低价 成交量 始値 高値 安値 出来高 시가 고가 저가 거래량",
    ),
];

/// A name in lower case, without accents, spaces, punctuation, a leading number or round brackets.
fn normalize(name: &str) -> String {
    const ACCENTED: &str = "áàâãäåçéèêëęíìîïıñóòôõöşúùûü";
    const PLAIN: &[u8] = b"aaaaaaceeeeeiiiiinooooosuuuu";
    let name = name
        .split_once(['(', '（'])
        .filter(|(before, _)| !before.trim().is_empty())
        .map_or(name, |(before, _)| before);
    let name = name
        .split_once(". ")
        .filter(|(before, _)| before.parse::<u8>().is_ok())
        .map_or(name, |(_, after)| after);
    let letters =
        name.chars().flat_map(char::to_lowercase).filter(|character| character.is_alphanumeric());
    letters
        .map(|letter| {
            ACCENTED
                .chars()
                .position(|accented| accented == letter)
                .map_or(letter, |place| PLAIN[place].into())
        })
        .collect()
}

/// A name's role, and its rank among the names for that role.
pub(super) fn ranked_role(name: &str) -> Option<(Role, usize)> {
    let word = normalize(name);
    NAMES
        .iter()
        .find_map(|(role, names)| Some((*role, names.split(' ').position(|known| known == word)?)))
}

pub(super) fn role(name: &str) -> Option<Role> {
    ranked_role(name).map(|(role, _)| role)
}

pub(super) fn is_known_name(name: &str) -> bool {
    role(name).is_some()
}

pub(super) fn is_same_name(left: &str, right: &str) -> bool {
    left.eq_ignore_ascii_case(right)
        || !normalize(left).is_empty() && normalize(left) == normalize(right)
}

/// A name such as `AAPL.Close` or `Close_AAPL`, as its role and the rest.
pub(super) fn split_role(name: &str) -> Option<(Role, &str)> {
    let is_joint = |character: char| " _.:,".contains(character);
    let trimmed = |text| {
        str::trim_matches(text, |character: char| is_joint(character) || "()'".contains(character))
    };
    let splits = name.match_indices(is_joint).flat_map(|(place, _)| {
        [(&name[..place], &name[place..]), (&name[place..], &name[..place])]
    });
    let known = splits
        .map(|(word, rest)| (trimmed(word), trimmed(rest)))
        .filter(|(word, rest)| word.len() > 2 && !rest.is_empty());
    // The longest word, so that `Adj Close AAPL` is not the close of `Adj AAPL`.
    let (_, role, rest) = known
        .filter_map(|(word, rest)| Some((word.len(), role(word)?, rest)))
        .max_by_key(|&(length, ..)| length)?;
    Some((role, rest))
}

/// Whether a name is like `DCOILBRENTEU`, `^GSPC` or `EUR=`.
pub(super) fn is_capital_code(name: &str) -> bool {
    name.chars().any(|character| character.is_ascii_uppercase())
        && name.chars().all(|character| character.is_ascii_graphic() && !character.is_lowercase())
}

pub(super) fn says_percent(name: &str) -> bool {
    let name = name.to_lowercase();
    ["%", "pct", "percent", "涨跌幅"].iter().any(|word| name.contains(word))
        && !name.contains("pct_change")
}

/// Whether a name is that of an interest rate, whose values look like any low price.
pub(super) fn suggests_yield(name: &str) -> bool {
    let name = name.to_uppercase();
    let is_code = |prefix: &&str| {
        name.strip_prefix(prefix)
            .is_some_and(|rest| rest.starts_with(|next: char| next.is_ascii_digit()))
    };
    ["DGS", "DTB", "DFII", "GS", "TB", "USGG", "GDBR"].iter().any(is_code)
        || [
            "YIELD",
            "SOFR",
            "LIBOR",
            "EURIBOR",
            "FEDFUNDS",
            "INTEREST RATE",
            "^TNX",
            "^TYX",
            "^IRX",
            "^FVX",
        ]
        .iter()
        .any(|word| name.contains(word))
}
