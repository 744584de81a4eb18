"""The Streamlit pieces that pages share. Private: nothing here is public API."""
