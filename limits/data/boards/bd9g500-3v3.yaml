format: 1
extends: bd9g500-5v
id: bd9g500-3v3
name: BD9G500EFJ-LA example 2
source: BD9G500EFJ-LA datasheet, table 4
ratings: {vin: {min: 7 V, max: 36 V}, vout: 3.3 V}
test_vin: 24 V
parts: {R1: 43k, R2: 2.7k, R3: 6.2k, R6: 10 Ω}
