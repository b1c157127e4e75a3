format: 1
extends: bd9g500-5v
id: bd9g500-12v
name: BD9G500EFJ-LA example 3
source: BD9G500EFJ-LA datasheet, table 6
ratings: {vin: {min: 18 V, max: 60 V}, vout: 12 V}
test_vin: 48 V
parts: {R1: 150k, R2: 300 Ω, R3: 3.3k}
