"""The named datasets: `catalogue` lists them, `download` fetches and checks their files, `britain` and `belgium` read them."""
