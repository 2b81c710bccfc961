"""Filters and controllers as headers for a microcontroller, in C or for CMSIS-DSP."""
