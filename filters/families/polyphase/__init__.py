"""The cosine-modulated polyphase bank."""
