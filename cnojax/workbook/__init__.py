"""The audit workbook: a proposal as live formulas, from each chiller's hour to the present value."""
