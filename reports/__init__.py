"""What is kept and shown: records, the results database, statistics, HTML, exports."""
