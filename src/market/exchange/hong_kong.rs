//! Hong Kong.

use jiff::civil::Weekday::Sunday;
use jiff::civil::{Date, date};

use super::venue::{DayPlan, FormerHours, LAST_YEAR, Venue, clock};
use super::year::{Year, shifted};

const FIRST_YEAR: i16 = 2000;
const HOURS: DayPlan =
    DayPlan { open: clock(9, 30), close: clock(16, 0), lunch: Some(clock(12, 0)..clock(13, 0)) };

pub(super) const HONG_KONG: Venue = Venue {
    codes: &["XHKG"],
    zone: "Asia/Hong_Kong",
    hours: HOURS,
    former_hours: Some(FormerHours {
        hours: DayPlan { open: clock(10, 0), ..HOURS },
        changed_on: date(2011, 3, 7),
    }),
    first_year: FIRST_YEAR,
    mark,
};

/// Each year's Lunar New Year, Ching Ming, Buddha's Birthday, Tuen Ng, Mid-Autumn and Chung Yeung,
/// as 100 times the month plus the day.
const FESTIVALS: [[i16; 6]; (LAST_YEAR - FIRST_YEAR + 1) as usize] = [
    [205, 404, 511, 606, 912, 1006],  // 2000
    [124, 405, 430, 625, 1001, 1025], // 2001
    [212, 405, 519, 615, 921, 1014],  // 2002
    [201, 405, 508, 604, 911, 1004],  // 2003
    [122, 404, 526, 622, 928, 1022],  // 2004
    [209, 405, 515, 611, 918, 1011],  // 2005
    [129, 405, 505, 531, 1006, 1030], // 2006
    [218, 405, 524, 619, 925, 1019],  // 2007
    [207, 404, 512, 608, 914, 1007],  // 2008
    [126, 404, 502, 528, 1003, 1026], // 2009
    [214, 405, 521, 616, 922, 1016],  // 2010
    [203, 405, 510, 606, 912, 1005],  // 2011
    [123, 404, 428, 623, 930, 1023],  // 2012
    [210, 404, 517, 612, 919, 1013],  // 2013
    [131, 405, 506, 602, 908, 1002],  // 2014
    [219, 405, 525, 620, 927, 1021],  // 2015
    [208, 404, 514, 609, 915, 1009],  // 2016
    [128, 404, 503, 530, 1004, 1028], // 2017
    [216, 405, 522, 618, 924, 1017],  // 2018
    [205, 405, 512, 607, 913, 1007],  // 2019
    [125, 404, 430, 625, 1001, 1025], // 2020
    [212, 404, 519, 614, 921, 1014],  // 2021
    [201, 405, 508, 603, 910, 1004],  // 2022
    [122, 405, 526, 622, 929, 1023],  // 2023
    [210, 404, 515, 610, 917, 1011],  // 2024
    [129, 404, 505, 531, 1006, 1029], // 2025
    [217, 405, 524, 619, 925, 1018],  // 2026
    [206, 405, 513, 609, 915, 1008],  // 2027
    [126, 404, 502, 528, 1003, 1026], // 2028
    [213, 404, 520, 616, 922, 1016],  // 2029
    [203, 405, 509, 605, 912, 1005],  // 2030
    [123, 405, 528, 624, 1001, 1024], // 2031
    [211, 404, 516, 612, 919, 1012],  // 2032
    [131, 404, 506, 601, 908, 1001],  // 2033
    [219, 405, 525, 620, 927, 1020],  // 2034
    [208, 405, 515, 610, 916, 1009],  // 2035
    [128, 404, 503, 530, 1004, 1027], // 2036
    [215, 404, 522, 618, 924, 1017],  // 2037
    [204, 405, 511, 607, 913, 1007],  // 2038
    [124, 405, 430, 527, 1002, 1026], // 2039
    [212, 404, 518, 614, 920, 1014],  // 2040
];

/// Whole days lost to typhoons and rainstorms, through which the market has traded since late 2024.
const STORMS: [Date; 15] = [
    date(2001, 7, 6),
    date(2001, 7, 25),
    date(2008, 8, 6),
    date(2008, 8, 22),
    date(2011, 9, 29),
    date(2013, 8, 14),
    date(2016, 8, 2),
    date(2016, 10, 21),
    date(2017, 8, 23),
    date(2020, 10, 13),
    date(2021, 10, 13),
    date(2023, 7, 17),
    date(2023, 9, 1),
    date(2023, 9, 8),
    date(2024, 9, 6),
];
const VICTORY_ANNIVERSARY: Date = date(2015, 9, 3);

/// Whether a holiday must move off this day. One on a Saturday stays there.
fn is_sunday(date: Date) -> bool {
    date.weekday() == Sunday
}

fn mark(year: &mut Year) {
    let festivals = FESTIVALS[(year.number - FIRST_YEAR) as usize];
    let [new_year, ching_ming, buddha, tuen_ng, mid_autumn, chung_yeung] =
        festivals.map(|day| year.date((day / 100) as i8, (day % 100) as i8));
    let eve = shifted(new_year, -1);
    let new_year_days = [0, 1, 2].map(|days| shifted(new_year, days));
    let after_mid_autumn = shifted(mid_autumn, 1);

    year.close(&[year.good_friday(), year.easter_monday()]);
    let fixed = [year.date(1, 1), year.date(5, 1), year.date(7, 1), year.date(10, 1)];
    year.close_or_defer(&fixed, is_sunday);
    year.close_or_defer(&[year.date(12, 25), year.date(12, 26)], is_sunday);
    year.close_or_defer(&[ching_ming, buddha, tuen_ng, chung_yeung], is_sunday);
    if year.number >= 2012 {
        year.close_or_defer(&new_year_days, is_sunday);
        year.close_or_defer(&[after_mid_autumn], is_sunday);
        year.close_early(12, 0, &[eve]);
    } else {
        // A Sunday in these two festivals was made up for before them.
        year.close(&new_year_days.map(|day| if is_sunday(day) { eve } else { day }));
        year.close(&[after_mid_autumn]);
    }
    year.close(&STORMS);
    year.close(&[VICTORY_ANNIVERSARY]);
    let minute = if year.number >= 2011 { 0 } else { 30 };
    year.close_early(12, minute, &[year.date(12, 24), year.date(12, 31)]);
}
