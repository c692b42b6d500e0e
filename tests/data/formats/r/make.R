# Writes the files of this folder: Rscript make.R. Needs haven, tibble, data.table and bit64.
patients <- data.frame(
  id = 1:4,
  arm = factor(c("T", "C", "C", "T"), levels = c("T", "C")),
  entry = as.Date("2021-03-01") + c(0, 10, 20, 30),
  y = c(1.5, NA, -2, 40),
  site = c("Z\u00fcrich", NA, "Bern", "Bern")
)
saveRDS(patients, "gzip.rds")
saveRDS(patients, "bzip2.rds", compress = "bzip2")
saveRDS(patients, "xz.rds", compress = "xz")
saveRDS(patients, "plain.rds", compress = FALSE)
saveRDS(patients, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(patients, "version2.rds", version = 2)
saveRDS(tibble::as_tibble(patients), "tibble.rds")
saveRDS(data.table::as.data.table(patients), "data-table.rds")
saveRDS(patients[c(4, 2, 3, 1), ], "reordered.rds")
save(patients, file = "gzip.rda")
save(patients, file = "xz.RData", compress = "xz")
save(patients, file = "plain.RData", compress = FALSE)

subjects <- patients[-2]
arms <- patients[1:2]
draft <- subjects[1:2, ]
square <- function(x) x^2
save(square, subjects, arms, file = "workspace.RData")
save(subjects, draft, arms, file = "twice.RData")
saveRDS(list(subjects = subjects, arms = arms, seed = 1), "list.rds")
saveRDS(matrix(1:4, 2), "matrix.rds")
bytes <- as.raw(1:3)
save(patients, bytes, file = "raw.RData")

unmarked <- rawToChar(as.raw(c(0xce, 0xec, 0xf1, 0xea)))  # Omsk, in cp1251
kinds <- tibble::tibble(
  falling = 3:1,
  integer = c(1L, NA, 100000L),
  logical = c(TRUE, NA, FALSE),
  deferred = as.character(c(7L, NA, 12L)),
  factor = factor(c("10", NA, "2")),
  whole_date = data.table::as.IDate(c("2021-03-01", NA, "1959-12-31")),
  far_date = as.Date("2021-03-01") + c(0, Inf, 7e6),
  berlin = as.POSIXct(c("2021-03-01", NA, "2021-07-01"), tz = "Europe/Berlin"),
  tokyo = as.POSIXct(c("2021-03-01 08:30", NA, "2021-07-01 00:10"), tz = "Asia/Tokyo"),
  weeks = as.difftime(c(1, NA, 2.5), units = "weeks"),
  hours = as.difftime(c(12, NA, 48), units = "hours"),
  clock = hms::hms(c(30600, NA, 0)),
  long = bit64::as.integer64(c("9007199254740993", NA, "5")),
  labelled = haven::labelled(c(1, 2, NA), c(No = 1, Yes = 2), label = "Relapse (months)"),
  spss = haven::labelled_spss(c(1, 9, -5), c(Unknown = 9), na_values = 9, na_range = c(-9, -1)),
  latin1 = iconv(c("K\u00f6ln", NA, "Bern"), "UTF-8", "latin1"),
  unmarked = c(unmarked, NA, "Bern"),
  nested = list(1, 2:3, NULL),
  matrix = matrix(1:6, 3)
)
saveRDS(kinds, "kinds.rds")
