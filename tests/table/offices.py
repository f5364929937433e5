"""Invented tables, in the manner of statistical offices and of survey reports.

Each entry has the text of a file, the total of the table that it holds, and the number
of occupied cells. In the text, " / " ends a line, "|" separates cells, and "~" is one
step of indentation.
"""

# These are read with no arguments and no doubt.
READ = {
    "census tree with margins of error": (
        "Label (Grouping)|Alder!!Estimate|Alder!!Margin of Error|Birch!!Estimate|"
        "Birch!!Margin of Error / Total:|12,480|±310|9,150|±275 / "
        "~Car, truck, or van:|10,120|±290|7,004|±260 / "
        "~~Drove alone|9,010|±280|6,200|±250 / ~~Carpooled:|1,110|±90|804|±85 / "
        "~~~In 2-person carpool|900|±80|804|±85 / "
        "~~~In 3-person carpool|210|±40|0|±12 / ~Ferryboat|0|±12|0|±12 / "
        "~Walked|860|±70|1,246|±99 / ~Worked from home|1,500|±120|900|±88",
        21630,
        9,
    ),
    "uneven census tree with repeated labels": (
        "Label|Alder|Birch / Total:|1,000|800 / ~Male:|480|390 / "
        "~~In labor force:|300|250 / ~~~Employed|280|231 / ~~~Unemployed|20|19 / "
        "~~Not in labor force|180|140 / ~Female:|520|410 / "
        "~~In labor force:|290|222 / ~~~Employed|275|210 / ~~~Unemployed|15|12 / "
        "~~Not in labor force|230|188",
        1800,
        12,
    ),
    "census tree without indentation": (
        "Ethnic group|Alder|Birch / All usual residents|5210|4107 / "
        "White|4300|3011 / White: British|4100|2800 / White: Irish|80|61 / "
        "White: Other White|120|150 / Mixed|210|196 / Asian|600|820 / "
        "Asian: Indian|350|500 / Asian: Chinese|250|320 / Other|100|80",
        9317,
        14,
    ),
    "keys and values above the table": (
        "TS054 - Tenure / Crown Copyright Reserved /  / Population|All households / "
        "Units|Households / Date|2021 /  / "
        "Area|mnemonic|Total: All households|Owned|Rented|Rent free / "
        "Alder|E07000001|5120|3300|1790|30 / Birch|E07000002|4410|2100|2298|12 / "
        "Column Total||9530|5400|4088|42 /  / "
        "In order to protect against disclosure, records have been swapped.",
        9530,
        6,
    ),
    "numbers and percentages under each area": (
        "Tenure|Alder||Birch| / |number|%|number|% / "
        "All households|5120|100.0|4410|100.0 / Owned|3300|64.5|2100|47.6 / "
        "Rented|1790|35.0|2298|52.1 / Rent free|30|0.6|12|0.3",
        9530,
        6,
    ),
    "nested areas with codes": (
        "Code|Name|Geography|All ages|0-15|16-64|65+ / "
        "K01|ISLAND|Country|91000|17100|56400|17500 / "
        "R01|NORTH|Region|40300|7400|25100|7800 / "
        "D01|Alder|District|22100|4100|13900|4100 / "
        "D02|Birch|District|18200|3300|11200|3700 / "
        "R02|SOUTH|Region|50700|9700|31300|9700 / "
        "D03|Cedar|District|50700|9700|31300|9700",
        91000,
        9,
    ),
    "random rounding to five, and an average": (
        "Characteristic|Total - Gender|Men+|Women+ / "
        "Total - Age groups|8,415|4,130|4,290 /   0 to 14 years|1,320|680|645 / "
        "    0 to 4 years|400|205|200 /     5 to 14 years|920|470|445 / "
        "  15 to 64 years|5,300|2,625|2,680 /   65 years and over|1,790|825|965 / "
        "Average age of the population|43.1|42.2|44.0",
        8415,
        8,
    ),
    "flags in columns of their own": (
        "Dataset:|Population by citizenship / Last updated:|12.03.2024 /  / "
        "TIME|2021||2022| / GEO (Labels)|||| / Alderland|11 554|p|11 617|p / "
        "Birchia|6 916||6 838|b / Cedaria|10 494||10 516| /  / Special value / "
        ":|not available / Available flags: / b|break in time series / "
        "p|provisional",
        57935,
        6,
    ),
    "long, with totals in every mode": (
        "freq|unit|sex|age|geo|TIME_PERIOD|OBS_VALUE|OBS_FLAG / "
        "A|NR|F|TOTAL|AL|2022|5900| / A|NR|F|Y_LT65|AL|2022|4650| / "
        "A|NR|F|Y_GE65|AL|2022|1250|p / A|NR|M|TOTAL|AL|2022|5717| / "
        "A|NR|M|Y_LT65|AL|2022|4702| / A|NR|M|Y_GE65|AL|2022|1015| / "
        "A|NR|T|TOTAL|AL|2022|11617| / A|NR|T|Y_LT65|AL|2022|9352| / "
        "A|NR|T|Y_GE65|AL|2022|2265|",
        11617,
        4,
    ),
    "German, with darunter and dots": (
        "Bevölkerung nach Nationalität / Stichtag: 31.12.2022 / "
        "Land|männlich|weiblich|Insgesamt / Deutsche|1.204.310|1.260.115|2.464.425 / "
        "Ausländer|160.200|141.950|302.150 / darunter EU|70.040|61.300|131.340 / "
        "Insgesamt|1.364.510|1.402.065|2.766.575 / __________ / "
        "(C)opyright Statistisches Amt, 2024",
        2766575,
        4,
    ),
    "French, with dont": (
        "Catégorie|Hommes|Femmes|Ensemble / Actifs|14 210|13 480|27 690 / "
        "dont chômeurs|1 120|1 090|2 210 / Inactifs|9 340|12 115|21 455 / "
        "Ensemble|23 550|25 595|49 145 / Champ : population de 15 ans ou plus. / "
        "Source : recensement.",
        49145,
        4,
    ),
    "of which as a caption": (
        "Offence|2022|2023 / Violence|4120|4390 / Theft|9800|9105 / of which: / "
        "Bicycle theft|1200|1010 / Shoplifting|3100|3650 / Fraud|2210|2675 / "
        "All offences|16130|16170",
        32300,
        6,
    ),
    "of which as a column": (
        "District|Houses|Flats|of which new|Total / Alder|812|401|35|1213 / "
        "Birch|655|590|61|1245",
        2458,
        4,
    ),
    "a frequency table of SPSS": (
        "||Frequency|Percent|Valid Percent|Cumulative Percent / "
        "Valid|no|77|45.3|48.1|48.1 / |yes|83|48.8|51.9|100.0 / "
        "|Total|160|94.1|100.0| / Missing|System|10|5.9|| / Total||170|100.0||",
        170,
        3,
    ),
    "subtotals below their parts": (
        "Sector|Men|Women / Farming|310|120 / Mining|95|14 / Primary|405|134 / "
        "Factories|1200|560 / Building|830|77 / Secondary|2030|637 / "
        "Services|3100|4420 / Total|5535|5191",
        10726,
        10,
    ),
    "footnote marks on the totals": (
        "Age|Men|Women|Persons(a) / 0-14|1310|1244|2554 / 15-64|4100|4188|8288 / "
        "65+|905|1102|2007 / Total(b)|6315|6534|12849 / "
        "(a) Includes sex not stated. / (b) Includes age not stated.",
        12849,
        6,
    ),
    "Nordic, with a total in its own language": (
        "Alue|Yhteensä|Miehet|Naiset / KOKO MAA|9120|4490|4630 / "
        "Leppä|5010|2470|2540 / Koivu|4110|2020|2090",
        9120,
        4,
    ),
    "rows of counts and of shares": (
        "Answer||Men|Women / Yes|n|120|150 / |%|40|50 / No|n|180|150 / |%|60|50",
        600,
        4,
    ),
    "dots for indentation": (
        "Area|2020|2021 / Island|9100|9230 / ..North|4030|4100 / "
        "....Alder|2210|2260 / ....Birch|1820|1840 / ..South|5070|5130",
        18330,
        6,
    ),
    "a total with a median income": (
        "Income|Alder|Birch / Total households|4120|3300 / Under $25,000|900|1010 / "
        "$25,000 to $74,999|1920|1500 / $75,000 or more|1300|790 / "
        "Median income (dollars)|54,210|41,875",
        7420,
        6,
    ),
    "regions with a national figure, footnote letters and a rate": (
        "Table 2.1 Live births by region, 2022 / "
        "Region|Boys|Girls|All births|Births per 1,000 women / "
        "National total|30,412|28,950|59,362|51.3 / "
        "Highlands [note 1]|4,120|3,905|8,025|48.8 / "
        "Lowlands|18,300|17,411|35,711|52.0 / "
        "Islands [note 2]|7,992|7,634|15,626|51.1 /  / "
        "[note 1] Boundaries changed in 2021. / [note 2] Provisional.",
        59362,
        6,
    ),
    "Dutch, with waarvan and a unit row": (
        "Huishoudens naar type / Onderwerp|2021|2022 / |aantal|aantal / "
        "Totaal huishoudens|80431|81386 / Eenpersoons|30973|31727 / "
        "Meerpersoons|49458|49659 / waarvan met kinderen|26190|26255 / "
        "Bron: statistiekbureau",
        161817,
        4,
    ),
    "a classification with codes of several lengths": (
        "Code|Industry|Small|Large / 0|All industries|9120|811 / "
        "1|Manufacturing|3010|402 / 11|Food|1200|150 / 12|Metals|1810|252 / "
        "2|Services|6110|409 / 21|Retail|4000|300 / 22|Finance|2110|109",
        9931,
        8,
    ),
    "estimates with standard errors in rows": (
        "Tenure|Measure|Urban|Rural / Owner|Estimate|5210|3104 / "
        "|Standard error|120|98 / Renter|Estimate|4480|905 / "
        "|Standard error|115|51 / Total|Estimate|9690|4009 / "
        "|Standard error|160|110",
        13699,
        4,
    ),
    "a survey with a top-two box and a mean": (
        "Q4. How satisfied are you? / Base: all adults / "
        "|Total|18-34|35-54|55+ / Total|1500|420|530|550 / "
        "Very satisfied|400|100|140|160 / Fairly satisfied|610|180|210|220 / "
        "Not satisfied|490|140|180|170 / Satisfied (net)|1010|280|350|380 / "
        "Mean score|2.1|2.0|2.1|2.2",
        1500,
        9,
    ),
    "years down the side, with provisional marks": (
        "Year|Marriages|Divorces / 2019|21 930|10 760 / 2020|8 570|10 359 / "
        "2021 (r)|20 708|11 350 / 2022 (p)|24 690|8 005 / "
        "(p) provisional; (r) revised",
        116372,
        8,
    ),
    "long, with codes beside labels and a total in each": (
        "Area code|Area|Sex code|Sex|Observation / "
        "A0|Country|0|All persons|2360 / A0|Country|1|Female|1210 / "
        "A0|Country|2|Male|1150 / A1|Alder|0|All persons|1400 / "
        "A1|Alder|1|Female|730 / A1|Alder|2|Male|670 / "
        "A2|Birch|0|All persons|960 / A2|Birch|1|Female|480 / "
        "A2|Birch|2|Male|480",
        2360,
        4,
    ),
}

# These raise a doubt, whose advice leads to the right table.
DOUBTED = {
    "flags beside the counts": (
        "geo|2021|2022 / AL|11554 p|11617 p / BI|6916 |6838 b / CE|10494 |10516 ",
        57935,
        6,
    ),
    "German, with a share": (
        "Kreis|Männer|Frauen|Anteil Frauen / Erle|12.500|13.250|51,5 / "
        "Birke|8.100|8.400|50,9",
        42250,
        4,
    ),
    "Spanish, long, with dots": (
        "Provincias|Sexo|Periodo|Total / Total Nacional|Ambos sexos|2022|61.730 / "
        "Total Nacional|Hombres|2022|30.245 / Total Nacional|Mujeres|2022|31.485 / "
        "01 Aliso|Ambos sexos|2022|38.612 / 01 Aliso|Hombres|2022|19.004 / "
        "01 Aliso|Mujeres|2022|19.608 / 02 Abedul|Ambos sexos|2022|23.118 / "
        "02 Abedul|Hombres|2022|11.241 / 02 Abedul|Mujeres|2022|11.877",
        61730,
        4,
    ),
    "of which by indentation alone": (
        "Cause|Men|Women / Cancer|812|701 /    Lung|203|150 / "
        "Heart disease|655|590 / Accidents|120|64",
        2942,
        6,
    ),
    "deaths with codes, notes and rates": (
        "Notes|State|State Code|Sex|Sex Code|Deaths|Population|Crude Rate / "
        "|Alder|01|Female|F|2510|250400|1002.4 / "
        "|Alder|01|Male|M|2744|236100|1162.2 / Total|Alder|01|||5254|486500|1080.0 / "
        "|Birch|02|Female|F|190|35000|542.9 / |Birch|02|Male|M|262|38800|675.3 / "
        "Total|Birch|02|||452|73800|612.5 / Total|||||5706|560300|1018.4 / --- / "
        "Dataset: Underlying Cause of Death",
        5706,
        4,
    ),
    "a poll with nets and bases": (
        "|Total|Male|Female / Unweighted base|1012|470|542 / Base|1000|488|512 / "
        "Strongly agree|210|110|100 / Agree|340|160|180 / Disagree|280|138|142 / "
        "Strongly disagree|170|80|90 / NET: Agree|550|270|280 / "
        "NET: Disagree|450|218|232",
        1000,
        8,
    ),
    "two variables, one under the other": (
        "Characteristic|Treated|Control / Sex / Female|61|55 / Male|59|63 / "
        "Smoking / Never|70|66 / Former|32|30 / Current|18|22",
        238,
        4,
    ),
    "numbers, and then percentages": (
        "Age|Men|Women / |Number| / Under 30|410|395 / 30 and over|590|655 / "
        "|Per cent| / Under 30|41.0|37.6 / 30 and over|59.0|62.4",
        2050,
        4,
    ),
    "a perturbed total": (
        "Dwelling|Alder|Birch|Total / House|4211|3120|7336 / Flat|820|1544|2360 / "
        "Other|33|12|49 / Total|5069|4671|9741",
        9740,
        6,
    ),
    "an unlabelled total that includes more": (
        "Area|Men|Women / Island|50310|52120 / Alder|20100|21050 / "
        "Birch|18150|18600 / Cedar|12010|12390",
        102300,
        6,
    ),
    "confidence limits": (
        "Area|Cases|Lower CI|Upper CI / Alder|410|371|452 / Birch|655|606|707 / "
        "Cedar|120|99|143",
        1185,
        3,
    ),
    "a mean beside the counts": (
        "Area|1 room|2 rooms|3 rooms|Rooms per dwelling / Alder|410|820|1371|2.4 / "
        "Birch|655|606|707|2.0 / Total|1065|1426|2078|2.2",
        4569,
        6,
    ),
    "a numeric code after the name": (
        "County|FIPS|Owners|Renters / Alder|1001|15210|5400 / "
        "Birch|1003|61320|18750 / Cedar|1005|5650|3510",
        109840,
        6,
    ),
    "a union of some countries": (
        "Country|2021|2022 / Union - 3 countries|28964|28971 / "
        "Euro area|18470|18455 / Alderland|11554|11617 / Birchia|6916|6838 / "
        "Cedaria|10494|10516 / Dogwood|5391|5425",
        68751,
        8,
    ),
    "a change between two years": (
        "Area|2011|2021|Change / Alder|4120|4390|270 / Birch|3300|3345|45 / "
        "Cedar|910|1022|112",
        17087,
        6,
    ),
    "shares under the counts, unlabelled": (
        "Answer|Men|Women / Yes|120|150 / |40%|50% / No|180|150 / |60%|50% / "
        "Sample|300|300",
        600,
        4,
    ),
    "a long table of several measures": (
        "Area|Sex|Statistic|VALUE / Alder|f|Persons|4120 / "
        "Alder|f|Life expectancy|83.1 / Alder|m|Persons|4005 / "
        "Alder|m|Life expectancy|79.4",
        8125,
        2,
    ),
    "a total in each of two panels": (
        "Characteristic|Cases|Controls / Female|610|550 / Male|590|630 / "
        "Total|1200|1180 / Never smoked|700|660 / Smoked|500|520 / Total|1200|1180",
        2380,
        4,
    ),
    "an area in square kilometres": (
        "District|Men|Women|Land area / Alder|41200|42900|312 / "
        "Birch|33000|33450|1488 / Cedar|9100|9220|205",
        168870,
        6,
    ),
    "suppressed cells and totals": (
        "School|Boys|Girls|Total / Alder|41|38|79 / Birch|<5|12|15 / "
        "Cedar|20|25|45 / Total|64|75|139",
        136,
        5,
    ),
    "labour force with two lists of parts": (
        "Status|Men|Women|Total / "
        "Population 15 and over|41 200|43 900|85 100 / "
        "Employed|26 100|23 450|49 550 / "
        "of which part-time|2 900|9 870|12 770 / "
        "Unemployed|1 640|1 410|3 050 / of which long-term|610|480|1 090 / "
        "Outside the labour force|13 460|19 040|32 500 / "
        "Unemployment rate|5.9|5.7|5.8",
        85100,
        6,
    ),
    "Japanese, with a total first and a sex ratio": (
        "地域|総数|男|女|人口性比 / 全国|126146|61350|64796|94.7 / "
        "北部|52240|24650|27590|89.3 / 中部|40110|19900|20210|98.5 / "
        "南部|33796|16800|16996|98.8",
        126146,
        6,
    ),
    "a banner of two variables": (
        "|Total|Sex||Age| / ||Men|Women|Under 45|45 and over / "
        "Yes|620|300|320|280|340 / No|380|190|190|200|180 / "
        "Total|1000|490|510|480|520",
        1000,
        4,
    ),
    "three variables with the same answers": (
        "Variable|Answer|Cases|Controls / Sex|Female|610|550 / "
        "|Male|590|630 / Smoker|Yes|700|660 / |No|500|520 / "
        "Diabetic|Yes|100|60 / |No|1100|1120",
        2380,
        4,
    ),
    "a cumulative column and a memo item": (
        "Size|Firms|Cumulative|Memo: exporters / 1-9|8120|8120|310 / "
        "10-49|1404|9524|420 / 50+|301|9825|188 / Total|9825||918",
        9825,
        3,
    ),
    "a part in one of two groups": (
        "Area|Men|Women / North total|500|410 / Alder|300|110 / "
        "Birch|200|300 / of which city|50|61 / South total|700|620 / "
        "Cedar|450|120 / Dogwood|250|500",
        2230,
        8,
    ),
    "levels named like rates, beside a subtotal": (
        "Tax|Small|Large / Food|300|110 / Books|200|300 / "
        "Exempt total|500|410 / Standard rate|450|120 / Reduced rate|250|500",
        2230,
        8,
    ),
    "a tree of moderate counts, with no label of a total": (
        "Area|Men|Women / Island|247|262 / North|168|175 / Alder|20|23 / "
        "Birch|89|52 / Cedar|59|100 / Dogwood|45|59 / Elm|34|28",
        509,
        10,
    ),
}

# These raise a doubt too, but only the user can tell what to leave out.
UNEXPLAINED = {
    "age bands that overlap": (
        "Age|Men|Women / All people|5120|5305 / 0-15|980|940 / 16-64|3240|3255 / "
        "16-24|560|548 / 65+|900|1110 / 85+|105|190",
        10425,
        6,
        {"skip_rows": [3, 5]},
    ),
    "row percentages with a base": (
        "Age|Yes|No|Unsure|Respondents / Young|41|50|9|312 / Middle|55|40|5|488 / "
        "Old|62|30|8|205",
        1005,
        3,
        {"counts": "Respondents"},
    ),
}
