"""SigMF recordings and archives, streamed. The `sigmf` library maps datasets whole."""
