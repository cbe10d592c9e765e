"""The named datasets: `catalogue` lists them, `download` fetches their files, `britain` and `belgium` read them."""
