// Package contain calls the methods of users' values, such as an error's, which may panic or
// call runtime.Goexit.
package contain

import (
	"fmt"
	"io"
	"reflect"
)

// Value returns the result of f, or else fallback if f does not return. f runs on a goroutine
// of its own, since nothing else stops runtime.Goexit.
func Value[T any](f func() T, fallback T) T {
	result := make(chan T, 1)
	go func() {
		value := fallback
		defer func() {
			_ = recover()
			result <- value
		}()
		value = f()
	}()
	return <-result
}

// Text is fmt.Sprint, which by itself survives neither runtime.Goexit nor a panic whose value
// panics too.
func Text(v any) string {
	if hasStoredText(reflect.TypeOf(v)) {
		return fmt.Sprint(v)
	}
	return Value(func() string { return fmt.Sprint(v) }, fmt.Sprintf("(a %T that cannot be printed)", v))
}

// hasStoredText spares the goroutine for strings, and the results of errors.New and fmt.Errorf.
func hasStoredText(t reflect.Type) bool {
	switch t {
	case nil, reflect.TypeFor[string](), reflect.TypeOf(io.EOF):
		return true
	}
	return t.Kind() == reflect.Pointer && t.Elem().PkgPath() == "fmt"
}
