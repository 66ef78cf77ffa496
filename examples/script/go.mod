module github.com/cubby-go/cubby/examples/script

go 1.26.0

require (
	github.com/cubby-go/cubby v0.0.0-20261225010946-064fc943cc28
	github.com/dop251/goja v0.0.0-20261118204651-8dfece3d1e1d
	go.uber.org/goleak v1.3.0
)

require (
	github.com/dlclark/regexp2/v2 v2.11.0 // indirect
	github.com/go-sourcemap/sourcemap v2.1.3+incompatible // indirect
	github.com/google/pprof v0.0.0-20230207041349-798e818bf904 // indirect
	golang.org/x/sys v0.50.0 // indirect
	golang.org/x/text v0.43.0 // indirect
)

replace github.com/cubby-go/cubby => ../..
