# Print the figures of colon_nonparametric_relsurv.tsv. Run it from the project's root.
suppressMessages(library(relsurv))
cohort <- read.csv("data/lifetab_data/colon_cohort.csv")
rates <- read.csv("data/lifetab_data/colon_population_rates.csv")
cohort$diagnosed <- as.Date(cohort$diagnosis_date)
cohort$days <- as.numeric(as.Date(cohort$exit_date) - cohort$diagnosed)
cohort$dead <- as.integer(cohort$status %in% c("cancer", "other"))

daily <- tapply(rates$rate, rates[c("age", "year", "sex")], sum) / 365.25
starts <- as.Date(paste0(dimnames(daily)$year, "-01-01"))
table <- structure(daily, class = "ratetable", type = c(2, 3, 1), dimid = c("age", "year", "sex"),
                   cutpoints = list(as.numeric(dimnames(daily)$age) * 365.25, starts, NULL))
years <- c(1, 5, 10, 15)
times <- years * 365.25

figures <- function(stage) {
  rows <- if (stage == "all") cohort else cohort[cohort$stage == stage, ]
  observed <- summary(survfit(Surv(days, dead) ~ 1, data = rows), times = times)
  expected <- survexp(~ 1, data = rows, ratetable = table, times = times, method = "ederer",
                      rmap = list(age = age * 365.25, year = diagnosed, sex = sex))
  relative <- function(method) {
    fit <- rs.surv(Surv(days, dead) ~ 1, data = rows, ratetable = table, method = method,
                   add.times = times,
                   rmap = list(age = age * 365.25, year = diagnosed, sex = sex))
    summary(fit, times = times)
  }
  net <- relative("pohar-perme")
  data.frame(stage, years, round(cbind(
    kaplan_meier = observed$surv, kaplan_meier_se = observed$std.err,
    expected_ederer1 = expected$surv, relative_ederer2 = relative("ederer2")$surv,
    net_pohar_perme = net$surv, net_pohar_perme_se = net$std.err), 5))
}
stages <- c("all", sort(unique(cohort$stage)))
write.table(do.call(rbind, lapply(stages, figures)), sep = "\t", quote = FALSE, row.names = FALSE)
