package cluster

import (
	"fmt"
	"slices"
	"strings"
)

// The bounds on a remoteError, so that one always fits in a message and a record.
const (
	maxErrorText   = 512
	maxWrapped     = 8
	maxWrappedText = 128
)

// A remoteError is an error as it travels and is stored. Identity cannot cross the
// network, so it matches a target by text.
type remoteError struct {
	Text  string   `json:"text"`
	Wraps []string `json:"wraps,omitempty"`
}

func (e *remoteError) Error() string { return e.Text }

func (e *remoteError) Is(target error) bool {
	text := target.Error()
	return text == e.Text || slices.Contains(e.Wraps, text)
}

// portable returns err in the form that travels, or nil for nil.
func portable(err error) *remoteError {
	if err == nil {
		return nil
	}
	// Error and Unwrap are the user's code, and mostly panic on a nil pointer.
	e := &remoteError{Text: fmt.Sprintf("cluster: an error of type %T whose Error method panics", err)}
	_ = contain(func() error {
		text, _, _ := strings.Cut(err.Error(), "\n\ngoroutine ") // a panic's stack stays in the local log
		e.Text = strings.ToValidUTF8(text[:min(len(text), maxErrorText)], "?")
		e.collect(err)
		return nil
	})
	return e
}

// collect notes the texts in err's tree, innermost first, since sentinels are there.
func (e *remoteError) collect(err error) {
	switch err := err.(type) { //nolint:errorlint // this is the walk of the tree
	case nil:
		return
	case *remoteError:
		for _, text := range err.Wraps {
			e.note(text)
		}
	case interface{ Unwrap() error }:
		e.collect(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			e.collect(inner)
		}
	}
	e.note(err.Error())
}

func (e *remoteError) note(text string) {
	if len(e.Wraps) < maxWrapped && len(text) <= maxWrappedText && text != e.Text && !slices.Contains(e.Wraps, text) {
		e.Wraps = append(e.Wraps, text)
	}
}

// orNil keeps a nil pointer from becoming a non-nil error.
func (e *remoteError) orNil() error {
	if e == nil {
		return nil
	}
	return e
}
