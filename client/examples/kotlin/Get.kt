// Gets a URL twice with OkHttp, through Larder.
// Usage: GetKt PROXY_URL CACHE_FOLDER URL

import java.io.File
import larder.okhttp.Larder
import okhttp3.OkHttpClient
import okhttp3.Request

fun main(arguments: Array<String>) {
    val (proxyUrl, folder, url) = arguments
    Larder.open(OkHttpClient(), proxyUrl, File(folder)).use { larder ->
        val request = Request.Builder().url(url).build()
        repeat(2) {
            larder.client().newCall(request).execute().use { response ->
                val size = response.body()?.bytes()?.size
                println("${response.header("Larder-Outcome")}: $size bytes")
            }
        }
        larder.report(Larder.Event.SUSPEND)
    }
}
