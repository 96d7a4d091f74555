"""The interchangeable pieces of the thesis's searches: schedules, selections, starts and criteria."""
