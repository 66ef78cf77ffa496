package settings

// A Discarder is a message that only wraps a user's, and so would mean nothing to a system's
// dead-letter hook. Discard is called in that hook's place, from any goroutine.
type Discarder interface{ Discard(Discarded) }

// Discarded cannot be named by users, so no message of theirs is a Discarder by chance.
type Discarded struct{ Reason error }
