# For R8 and ProGuard: jni.cpp finds these by name.
-keep class larder.okhttp.Native { *; }
-keep interface larder.okhttp.Native$Transport { *; }
