package cluster

import "fmt"

// loadState decodes a key's state anew for each request, so Receive sees just what the
// next owner would, and a failed request leaves no trace.
func loadState[S any](kind address, stored []byte) (state S, err error) {
	if len(stored) > 0 {
		if state, err = decode[S](kind.node.codec, stored); err != nil {
			err = fmt.Errorf("%w: %v", ErrFormat, err) //nolint:errorlint // the request's type is not to blame
		}
	}
	return state, err
}

// saveState returns the bytes that are to replace those from which state was loaded.
func saveState[S any](kind address, _ []byte, state *S) ([]byte, error) {
	data, err := encode(kind.node.codec, state)
	if err != nil {
		return nil, err
	}
	// Storing what cannot be read back would put the key out of use for good.
	if _, err := decode[S](kind.node.codec, data); err != nil {
		return nil, err
	}
	return data, nil
}
